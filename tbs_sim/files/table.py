"""Long tables: a header, then a record per row."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from tbs_sim.errors import InputError, listing
from tbs_sim.files.cells import Cell, as_text
from tbs_sim.files.grid import Grid
from tbs_sim.files.names import word
from tbs_sim.files.numbers import NumberReader
from tbs_sim.files.text import log

_SYNONYMS = {
    "origin": "from, orig, o, start, source, from station, origin station, departure, departure station, boarding, "
    "entry, entry station, kalkış, nereden, biniş",
    "destination": "to, dest, d, end, target, to station, destination station, arrival, arrival station, alighting, "
    "exit, exit station, varış, nereye, iniş",
    "fare": "fares, price, ticket price, tariff, ücret, fiyat",
    "mean": "demand, mean demand, average, avg, average demand, expected demand, mu, passengers, pax, sales, sold, "
    "tickets, trips, count, ridership, talep, yolcu, ortalama",
    "sd": "std, stdev, stddev, standard deviation, sigma, demand sd, sd demand, st dev of demand, sapma",
    "product": "id, product id, product no, product number, ürün",
    "class": "fare class, booking class, sınıf",
    "date": "day, travel date, departure date, service date, tarih, gün",
    "from": "from product, source, refused, product",
    "to": "to product, target, next, outcome",
    "probability": "prob, p, share, rate, chance, percent, percentage, olasılık",
    "draw": "departure, run, replication, sample",
    "choices": "choice, chain, request, requests, product",
    "time": "arrival, arrival time, t",
}
_WORDS = {name: {word(synonym) for synonym in synonyms.split(",")} for name, synonyms in _SYNONYMS.items()}
_TITLE_ROWS = 100


@dataclass(frozen=True)
class Table:
    grid: Grid
    header: int
    columns: Mapping[str, int]

    def records(self) -> Iterator[tuple[int, dict[str, Cell]]]:
        """Each row's index and cells by column name, without empty rows, repeated headers and notes."""
        rows, header = self.grid.rows, self.grid.rows[self.header]
        width = max(column for column, cell in enumerate(header) if cell != "") + 1
        after_gap = False
        for index in range(self.header + 1, len(rows)):
            row = rows[index]
            filled = len(row) - row.count("")
            if not filled or row == header:
                after_gap = True
                continue
            if (
                filled == 1
                and (text := as_text(next(cell for cell in row if cell != "")))
                and _is_note(text, after_gap)
            ):
                log.warning(f"{self.grid.place(index)}: passed over the note {text[:60]!r}.")
                continue
            if any(cell != "" for cell in row[width:]):
                raise InputError(
                    f"{self.grid.place(index)}: the row has more cells than the header; name the extra column, "
                    "or put quotation marks around a value that holds the separator."
                )
            after_gap = False
            yield index, {name: self.grid.cell(index, column) for name, column in self.columns.items()}

    def cells(self, *names: str) -> Iterator[Cell]:
        columns = [self.columns[name] for name in names if name in self.columns]
        return (
            self.grid.cell(row, column) for row in range(self.header + 1, len(self.grid.rows)) for column in columns
        )

    def numbers(self, *names: str) -> NumberReader:
        return NumberReader(self.cells(*names), self.grid.delimiter)

    def warn_of_unused(self) -> None:
        header = enumerate(self.grid.rows[self.header])
        if unused := [repr(cell) for column, cell in header if cell != "" and column not in self.columns.values()]:
            log.warning(f"{self.grid.source}: passed over the column {listing(unused)}.")


def _is_note(text: str, after_gap: bool) -> bool:
    return (
        text.startswith("#")
        or word(text.partition(":")[0]) in ("note", "notes", "source")
        or (after_gap and len(text.split()) > 3)
    )


def find_table(grid: Grid, required: Sequence[str], optional: Sequence[str] = ()) -> Table | None:
    """The table under the first row that names all `required` columns."""
    for index, row in enumerate(grid.rows[:_TITLE_ROWS]):
        found = _columns(row, (*required, *optional))
        if all(name in found for name in required):
            for name, columns in found.items():
                if len(columns) > 1:
                    both = " and ".join(repr(row[column]) for column in columns)
                    raise InputError(f"{grid.place(index)}: {both} could each be the {name} column; rename one.")
            return Table(grid, index, {name: columns[0] for name, columns in found.items()})
    return None


def require_table(grid: Grid, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    table = find_table(grid, required, optional)
    if table is not None:
        return table
    filled = [index for index, row in enumerate(grid.rows[:_TITLE_ROWS]) if any(cell != "" for cell in row)]
    if not filled:
        raise InputError(f"{grid.source}: the file is empty; give it the columns {', '.join(required)}.")
    best = max(filled, key=lambda index: len(_columns(grid.rows[index], required)))
    missing = [name for name in required if name not in _columns(grid.rows[best], required)]
    raise InputError(
        f"{grid.place(best)}: there is no column {listing(map(repr, missing))} among "
        f"{listing(map(repr, grid.rows[best]))}; the header must name {', '.join(required)}."
    )


def _columns(row: Sequence[Cell], names: Sequence[str]) -> dict[str, list[int]]:
    """The candidate columns for each name. The name itself beats its synonyms."""
    words, found = [word(as_text(cell)) for cell in row], {}
    for name in names:
        own = [column for column, text in enumerate(words) if text == name]
        if columns := own or [column for column, text in enumerate(words) if text in _WORDS[name]]:
            found[name] = columns
    return found
