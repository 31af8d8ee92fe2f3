"""Long tables: a header, then a record per row."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

from tbs_sim.errors import InputError, listing, unknown
from tbs_sim.files.cells import Cell, as_text
from tbs_sim.files.grid import Grid
from tbs_sim.files.headers import Fit, fit, is_vague, says_percent
from tbs_sim.files.names import word
from tbs_sim.files.numbers import NumberReader
from tbs_sim.files.text import log
from tbs_sim.files.workbooks.sheet import Area
from tbs_sim.model.line import fold

Record = dict[str, Cell]
TITLE_ROWS = 100  # a header is looked for this far down


@dataclass(frozen=True)
class Table:
    grid: Grid
    header: int
    columns: Mapping[str, int]
    area: Area  # from the header down

    @property
    def headers(self) -> dict[int, str]:
        return headers_in(self.grid, self.header, self.area[1])

    def records(self) -> Iterator[tuple[int, Record]]:
        """Each row's index and cells by column name, without empty rows, repeated headers and notes."""
        grid, (rows, columns) = self.grid, self.area
        header, width = grid.rows[self.header][columns.start : columns.stop], max(self.headers) + 1 - columns.start
        merged, after_gap, named = self._merged(), False, tuple(self.columns.items())
        for index in rows[1:]:
            row = grid.rows[index][columns.start : columns.stop]
            filled = len(row) - row.count("")
            if not filled or row == header:
                after_gap = True
                continue
            if filled == 1 and _is_note(
                text := as_text(next(cell for cell in row if cell != "")), after_gap, any(row[:width])
            ):
                log.warning(f"{grid.place(index)}: passed over the note {text[:60]!r}.")
                continue
            if len(row) > width and any(cell != "" for cell in row[width:]):
                raise InputError(
                    f"{grid.place(index)}: the row has more cells than the header; name the extra column, "
                    "or put quotation marks around a value that holds the separator."
                )
            after_gap = False
            yield index, {name: grid.cell(index, column) for name, column in named} | merged.get(index, {})

    def _merged(self) -> dict[int, Record]:
        """A cell merged down a column holds for each of its rows, unless it is a count."""
        found: dict[int, Record] = {}
        for rows, columns in self.grid.merged:
            for name in (name for name, column in self.columns.items() if column == columns.start):
                for row in rows[1:] if name not in ("mean", "demand", "tickets") else ():
                    found.setdefault(row, {})[name] = self.grid.cell(rows.start, columns.start)
        return found

    def cells(self, *names: str) -> Iterator[Cell]:
        columns = [self.columns[name] for name in names if name in self.columns]
        return (self.grid.cell(row, column) for row in self.area[0][1:] for column in columns)

    def numbers(self, *names: str) -> NumberReader:
        return NumberReader(self.cells(*names), self.grid.delimiter)

    def in_percent(self, name: str) -> bool:
        return name in self.columns and says_percent(self.headers[self.columns[name]])

    @property
    def unused(self) -> dict[int, str]:
        return {column: header for column, header in self.headers.items() if column not in self.columns.values()}

    def warn_of_unused(self) -> None:
        if self.unused:
            log.warning(f"{self.grid.source}: passed over the column {listing(map(repr, self.unused.values()))}.")


def _is_note(text: str, after_gap: bool, under_the_header: bool) -> bool:
    return (
        text.startswith("#")
        or word(text.partition(":")[0]) in ("note", "notes", "source")
        or (after_gap and (len(text.split()) > 3 or not under_the_header))
    )


def headers_in(grid: Grid, row: int, columns: range) -> dict[int, str]:
    cells = islice(enumerate(grid.rows[row]), columns.start, columns.stop)
    return {column: as_text(cell) for column, cell in cells if cell != ""}


@dataclass(frozen=True)
class Wanted:
    """The columns of a kind of table.

    A file in one of our own formats names them, or synonyms. For an operator's table, `holds` judges a column's cells
    too, a telling word in a header will do, and `option` lets the user name a header as `given`.
    """

    required: Sequence[str]
    optional: Sequence[str] = ()
    holds: Mapping[str, Callable[[Iterable[Cell]], bool]] = field(default_factory=dict)
    given: Mapping[str, str] = field(default_factory=dict)
    option: str = ""

    def candidates(self, grid: Grid, row: int, area: Area) -> dict[str, list[int]]:
        """The columns that fit each name best."""
        headers, found = headers_in(grid, row, area[1]), {}
        for name in self.given:
            found[name] = [column for column, header in headers.items() if fold(header) == fold(self.given[name])]
        for name in (name for name in (*self.required, *self.optional) if name not in self.given):
            taken = {column for own in self.given for column in found[own]}
            fits = {column: fit(header, name) for column, header in headers.items() if column not in taken}
            # An optional column of our own formats must say so outright: a stored file may have others beside it.
            least = Fit.WORD if self.option or name in self.required else Fit.SYNONYM
            fits = {column: own for column, own in fits.items() if own >= least}
            if name in self.holds:
                below = range(row + 1, area[0].stop)
                fitting = {at: own for at, own in fits.items() if self.holds[name](grid.cell(r, at) for r in below)}
                fits = fitting or {
                    column: own for column, own in fits.items() if own > Fit.WORD and name in self.required
                }
            best = [column for column, own in fits.items() if own == max(fits.values())]
            found[name] = [*fits] if self.option and all(is_vague(headers[column], name) for column in best) else best
        claims = [(own[0], name) for name, own in found.items() if len(own) == 1 and name in self.required]
        sure = dict(
            sorted(claims, key=lambda claim: fit(headers[claim[0]], claim[1]))
        )  # the best fit has the last word
        return {
            name: own
            for name, all_own in found.items()
            if (own := [at for at in all_own if sure.get(at, name) == name])
        }

    def remedy(self, name: str, header: str = "HEADER") -> str:
        return f'add {self.option} "{name}={header}"' if self.option else "rename one"


def find_table(grid: Grid, wanted: Wanted, area: Area | None = None) -> Table | None:
    """The table under the first row that names all the required columns."""
    rows, columns = area = area or grid.whole
    for row in rows[:TITLE_ROWS]:
        found = wanted.candidates(grid, row, area)
        if all(name in found for name in wanted.required):
            headers = headers_in(grid, row, columns)
            for name in (name for name, header in wanted.given.items() if header and name not in found):
                raise InputError(f"{grid.place(row)}: {unknown('header', wanted.given[name], [*headers.values()])}")
            for name, own in found.items():
                if len(own) > 1:
                    rivals = " and ".join(repr(headers[column]) for column in own[:2])
                    raise InputError(
                        f"{grid.place(row)}: {rivals} could each be the "
                        f"{name} column; {wanted.remedy(name, headers[own[0]])}. The headers are {_all(headers)}."
                    )
            return Table(grid, row, {name: own[0] for name, own in found.items()}, (range(row, rows.stop), columns))
    return None


def require_table(grid: Grid, wanted: Wanted, area: Area | None = None) -> Table:
    if table := find_table(grid, wanted, area):
        return table
    area = area or grid.whole
    filled = [row for row in area[0][:TITLE_ROWS] if headers_in(grid, row, area[1])]
    if not filled:
        raise InputError(f"{grid.source}: the file is empty; give it the columns {', '.join(wanted.required)}.")
    best = max(filled, key=lambda row: (len(wanted.candidates(grid, row, area)), len(headers_in(grid, row, area[1]))))
    missing = [name for name in wanted.required if name not in wanted.candidates(grid, best, area)]
    remedy = f"the header must name {', '.join(wanted.required)}"
    if wanted.option:
        remedy = "add " + " ".join(f'{wanted.option} "{name}=HEADER"' for name in missing)
    raise InputError(
        f"{grid.place(best)}: there is no column {listing(repr(wanted.given.get(name, name)) for name in missing)} "
        f"among {_all(headers_in(grid, best, area[1]))}; {remedy}."
    )


def _all(headers: Mapping[int, str]) -> str:
    return listing(map(repr, headers.values()), 40)
