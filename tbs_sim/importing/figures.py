"""The figures of an origin–destination table, whatever its layout."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from tbs_sim.errors import InputError, check_number
from tbs_sim.files.cells import Cell
from tbs_sim.files.numbers import NumberReader, is_number
from tbs_sim.importing.layout import Layout
from tbs_sim.model import limits

BLANKS = ("", "-", "–", "—")
_ANNOTATED = re.compile(r"(?P<value>[^(\[±]+?) ?(?:\((?P<sd>[^)]+)\)|± ?(?P<spread>.+)|\[(?P<id>[^\]]+)\])")


class Figure(NamedTuple):
    """A fare or a demand. The paper prints the sd in round brackets, and the product's number in square ones."""

    value: float
    sd: float | None = None
    id: str = ""

    def plus(self, other: "Figure") -> "Figure":
        """The sum of two demands, taken to be independent."""
        sd = None if self.sd is None and other.sd is None else math.hypot(self.sd or 0, other.sd or 0)
        return Figure(self.value + other.value, sd)


def parts(cell: Cell) -> tuple[Cell, str, str]:
    """A cell's value, sd and id."""
    match = _ANNOTATED.fullmatch(cell) if isinstance(cell, str) and not cell.isdecimal() else None
    return (match["value"], match["sd"] or match["spread"] or "", match["id"] or "") if match else (cell, "", "")


def is_figure(cell: Cell) -> bool:
    return cell != "" and is_number(parts(cell)[0])


class FigureReader:
    def __init__(self, cells: Iterable[Cell], delimiter: str | None, layout: Layout, currency: str = "") -> None:
        self.kind = layout.kind
        numbers = (part for cell in set(cells) for part in parts(cell)[:2])
        currency = (currency or layout.currency) * (self.kind == "fare")
        self.numbers = NumberReader(numbers, delimiter, layout.decimal, "--decimal", currency)
        self.read = lru_cache(maxsize=10_000)(self._read)  # a long table repeats its figures

    def _read(self, cell: Cell) -> Figure:
        value, sd, name = parts(cell)
        if sd and self.kind == "fare":
            raise InputError(f"the fare is {cell!r}, which looks like a mean and sd; check which table is which.")
        most = limits.FARE if self.kind == "fare" else math.inf  # demand may yet be scaled down
        return Figure(check_number(self.kind, self.numbers.read(self.kind, value), 0, most), self.sd(sd), name)

    def sd(self, cell: Cell) -> float | None:
        return None if cell in BLANKS else check_number("sd", self.numbers.read("sd", cell), 0, limits.FARE)

    def roughly(self, cell: Cell) -> float:
        """For cells that may lie off the line, where a bad one harms nothing: it is NaN."""
        try:
            return 0.0 if cell in BLANKS else self.numbers.read(self.kind, parts(cell)[0])
        except InputError:
            return math.nan

    @property
    def notes(self) -> list[str]:
        return [
            f"{cell!r} was read as {value:,.10g}, and its like the same way; --decimal says otherwise"
            for cell, value in self.numbers.assumed.items()
        ]
