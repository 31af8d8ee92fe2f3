"""The figures of an origin–destination table, whatever its layout."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from tbs_sim.errors import InputError, check_number
from tbs_sim.files.cells import Cell
from tbs_sim.files.numbers import NumberReader, is_number
from tbs_sim.model import limits

BLANKS = ("", "-", "–", "—")
_ANNOTATED = re.compile(r"(?P<value>[^(\[±]+?) ?(?:\((?P<sd>[^)]+)\)|± ?(?P<spread>.+)|\[(?P<id>[^\]]+)\])")


class Trip(NamedTuple):
    origin: int
    destination: int
    fare_class: str = ""


class Figure(NamedTuple):
    """A fare or a demand. The paper prints the sd in round brackets, and the product's number in square ones."""

    value: float
    sd: float | None = None
    id: str = ""


@dataclass(frozen=True)
class Layout:
    """Where and how a table lies, and the options that say so."""

    kind: str  # fare or demand
    sheet: str | None = None
    cells: str | None = None
    rows: str | None = None
    decimal: str | None = None

    def option(self, name: str) -> str:
        return f"--fares-{name}" if self.kind == "fare" else f"--{name}"


@dataclass
class Reading:
    """What a table holds for the line, by date ("" where it has none), and what it holds beside."""

    source: str
    is_matrix: bool
    days: dict[str, dict[Trip, Figure]] = field(default_factory=dict)
    other_stations: dict[str, None] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)  # the sum of values, by reason

    def leave_out(self, origin: int | None, destination: int | None, value: float) -> None:
        if origin is None or destination is None:
            reason = "to or from other stations"
        else:
            reason = "from a station to itself" if origin == destination else "in the other direction"
        self.left_out[reason] += value  # type: ignore[assignment]


def parts(cell: Cell) -> tuple[Cell, str, str]:
    """A cell's value, sd and id."""
    match = _ANNOTATED.fullmatch(cell) if isinstance(cell, str) else None
    return (match["value"], match["sd"] or match["spread"] or "", match["id"] or "") if match else (cell, "", "")


def is_figure(cell: Cell) -> bool:
    return is_number(parts(cell)[0])


class FigureReader:
    def __init__(self, cells: Iterable[Cell], delimiter: str | None, layout: Layout) -> None:
        self.kind = layout.kind
        self.numbers = NumberReader((part for cell in cells for part in parts(cell)[:2]), delimiter, layout.decimal)

    def read(self, cell: Cell) -> Figure:
        value, sd, name = parts(cell)
        if sd and self.kind == "fare":
            raise InputError(f"the fare is {cell!r}, which looks like a mean and sd; check which table is which.")
        most = limits.FARE if self.kind == "fare" else limits.CUSTOMERS
        return Figure(check_number(self.kind, self.numbers.read(self.kind, value), 0, most), self.sd(sd), name)

    def sd(self, cell: Cell) -> float | None:
        return None if cell in BLANKS else check_number("sd", self.numbers.read("sd", cell), 0, limits.SD)

    def roughly(self, cell: Cell, unreadable: float = 0.0) -> float:
        """For cells that may lie off the line, where a bad one harms nothing."""
        try:
            return self.numbers.read(self.kind, parts(cell)[0])
        except InputError:
            return unreadable
