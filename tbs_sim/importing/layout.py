"""What the user has said of a table: where it lies, and how it reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tbs_sim.errors import InputError, check_choice, shown

ROLES = {
    "fare": ("origin", "destination", "fare", "class", "train", "product", "seats"),
    "demand": ("origin", "destination", "demand", "sd", "class", "date", "train", "seats"),
}


@dataclass(frozen=True)
class Layout:
    kind: str  # fare or demand
    sheet: str | None = None
    cells: str | None = None
    rows: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # headers by role; "" for none
    decimal: str | None = None
    currency: str = ""
    title: str | None = None
    count_rows: bool = False
    several_days: bool = False  # so that one table may lack a station

    def __post_init__(self) -> None:
        if self.rows is not None:
            check_choice("meaning of rows", self.rows, ("origins", "destinations"))
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, (".", ","))
        if not isinstance(self.columns, Mapping) or not all(isinstance(each, str) for each in self.columns.values()):
            raise InputError(f"the columns are {shown(self.columns)}; give a header for each role, as a dict.")
        for role in self.columns:
            check_choice(f"role in {self.option('column')}", role, ROLES[self.kind])
        if self.count_rows and self.columns.get("demand"):
            raise InputError("--count-rows takes each row as one ticket; leave it out, or the column for demand.")
        if self.title is not None and (self.cells or not self.title.strip()):
            raise InputError("--table finds a table by its title; give some of that title's text, and no --range.")

    def option(self, name: str) -> str:
        return f"--fares-{name}" if self.kind == "fare" else f"--{name}"

    @property
    def picking(self) -> str:
        """How to pick one of several tables."""
        return self.option("range") if self.kind == "fare" else "--table and its title, or with --range"
