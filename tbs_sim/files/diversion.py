"""The diversion matrix, in long or square form."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from tbs_sim.errors import InputError, check_number, located
from tbs_sim.files.cells import Cell, Percent, as_text
from tbs_sim.files.grid import Grid, TableLike, read_grid
from tbs_sim.files.headers import says_percent
from tbs_sim.files.names import LEAVE_WORDS, WAIT_WORDS, Names, is_total, word
from tbs_sim.files.numbers import NumberReader, is_number
from tbs_sim.files.table import Table, Wanted, find_table, require_table
from tbs_sim.files.text import log
from tbs_sim.model.diversion import NO_SECOND, WAIT, Diversion, check_row_sums
from tbs_sim.model.line import Line

Outcome = tuple[int, int]  # first and second, as in `Diversion`
Entry = tuple[str, int, Outcome, float]  # place, source, outcome, probability
_WAITS, _LEAVES = (WAIT, NO_SECOND), (-2, NO_SECOND)
COLUMNS = Wanted(("from", "to", "probability"))


def read_diversion(source: TableLike, line: Line) -> Diversion:
    grid, names = read_grid(source, line.ids), Names("product", line.ids)
    table = find_table(grid, COLUMNS)
    return _matrix(_long(table, names) if table else _square(grid, names), line, grid.source)


def _matrix(entries: Iterable[Entry], line: Line, path: str) -> Diversion:
    chances: dict[tuple[int, Outcome], float] = {}
    for place, source, outcome, probability in entries:
        with located(place):
            if (source, outcome) in chances:
                raise InputError(f"this outcome stands twice for product {line.ids[source]!r}; keep one.")
            chances[source, outcome] = check_number("the probability (0.4, or 40%)", probability, 0, 1)
    with located(path):
        sources = np.array([source for source, _ in chances], np.int64)
        check_row_sums(line, np.bincount(sources, list(chances.values()), len(line.ids)).astype(np.float64))
    return Diversion.from_entries((source, *to, chance) for (source, to), chance in chances.items() if to != _LEAVES)


def _outcome(label: str, names: Names) -> Outcome:
    """A product, a pair, or waiting or leaving, also as the paper heads them: `7(w)` and `8(nb)`."""
    if names.find(label) is None:
        marked = re.fullmatch(r"\d+ ?\((\w+)\)", label)
        if word(marked[1] if marked else label) in WAIT_WORDS:
            return _WAITS
        if word(marked[1] if marked else label) in LEAVE_WORDS:
            return _LEAVES
    first, second, *_ = (*names.one_or_pair(label), NO_SECOND)
    return first, second


def _long(table: Table, names: Names) -> Iterator[Entry]:
    table.warn_of_unused()
    numbers, in_percent = table.numbers("probability"), table.in_percent("probability")
    if in_percent and all(
        numbers.read("", cell, True) <= 1
        for cell in table.cells("probability")
        if is_number(cell) and "%" not in str(cell)
    ):
        _warn_of_percent(table.grid, table.cells("probability"))
    for row, record in table.records():
        if any(
            is_total(label) and names.find(label) is None for label in (as_text(record["from"]), as_text(record["to"]))
        ):
            continue
        with located(place := table.grid.place(row)):
            source, outcome = names.position(as_text(record["from"])), _outcome(as_text(record["to"]), names)
            probability = numbers.read("probability", record["probability"], True, in_percent)
        yield place, source, outcome, probability


def _warn_of_percent(grid: Grid, cells: Iterable[Cell]) -> None:
    """Where the figures could as well be shares."""
    if any(cell != "" and "%" not in str(cell) and not isinstance(cell, Percent) for cell in cells):
        log.warning(f"{grid.source}: the header says percent, so 1 is read as 1%. For shares, head it `probability`.")


def _square(grid: Grid, names: Names) -> Iterator[Entry]:
    products = len(names.names)
    filled = [row for row, cells in enumerate(grid.rows) if len(cells) - cells.count("") > 1]
    left = min((next(at for at, cell in enumerate(grid.rows[row]) if cell != "") for row in filled), default=0)
    rows = {row: _trimmed(grid.rows[row][left:]) for row in filled}
    header = next((row for row in filled if _is_header(rows[row], names)), None)
    numbers = NumberReader((), grid.delimiter)
    if header is None:
        body = {row: cells for row, cells in rows.items() if all(map(is_number, cells))}
        if len(body) != products or any(len(cells) != products + 2 for cells in body.values()):
            require_table(grid, COLUMNS)
        outcomes: list[Outcome | None] = [*((product, NO_SECOND) for product in range(products)), _WAITS, _LEAVES]
        for source, (row, cells) in enumerate(body.items()):
            yield from _row(grid.place(row), source, outcomes, cells, numbers)
        return
    above = [as_text(cell) for row in range(header + 1) for cell in grid.rows[row]]
    in_percent = any(says_percent(text) and names.find(text) is None for text in above)
    # The header's corner cell may be missing altogether.
    labels = [as_text(cell) for cell in rows[header]]
    with located(grid.place(header)):
        outcomes = [_column(label, names) for label in labels[names.find(labels[0]) is None :]]
    for row in filled[filled.index(header) + 1 :]:
        label = as_text(rows[row][0])
        if names.find(label) is not None or not is_total(label):
            with located(grid.place(row)):
                source = names.position(label)
            yield from _row(grid.place(row), source, outcomes, rows[row][1:], numbers, in_percent)


def from_labels(line: Line, rows: Iterable[str], columns: Iterable[str], cells: Iterable[list[Cell]]) -> Diversion:
    """From a square matrix whose labels stand apart from its figures."""
    names, numbers, source = Names("product", line.ids), NumberReader((), None), "the diversion DataFrame"
    with located(source):
        outcomes = [_column(label, names) for label in columns]
        own = [
            (names.position(row), figures)
            for row, figures in zip(rows, cells, strict=True)
            if names.find(row) is not None or not is_total(row)
        ]
    return _matrix(
        (entry for row, figures in own for entry in _row(source, row, outcomes, figures, numbers)), line, source
    )


def _trimmed(cells: list[Cell]) -> list[Cell]:
    return cells[: max(at for at, cell in enumerate(cells) if cell != "") + 1]


def _is_header(cells: list[Cell], names: Names) -> bool:
    """Most of its cells are different products: a row of probabilities has 1 at most."""
    found = {names.find(as_text(cell)) for cell in cells} - {None}
    waits = any(word(as_text(cell)) == "wait" for cell in cells)
    return waits or len(found) >= max(2, len(cells) - 4) or (len(found) == 1 and "(nb)" in as_text(cells[-1]))


def _column(label: str, names: Names) -> Outcome | None:
    """The paper also numbers its last two columns on from the products."""
    if names.find(label) is None:
        numbered = {str(len(names.names) + 1): _WAITS, str(len(names.names) + 2): _LEAVES}
        if label in numbered or is_total(label):
            return numbered.get(label)
    return _outcome(label, names)


def _row(
    place: str,
    source: int,
    outcomes: list[Outcome | None],
    cells: list[Cell],
    numbers: NumberReader,
    in_percent: bool = False,
) -> list[Entry]:
    """Two starred cells are one pair, as in the paper's Table II."""
    entries, starred = list[Entry](), list[Entry]()
    with located(place):
        if len(cells) > len(outcomes):
            raise InputError("the row has more cells than the header; give each column a product, wait or leave.")
        for outcome, cell in zip(outcomes, cells, strict=False):
            if outcome is not None and cell not in ("", "-"):
                star = isinstance(cell, str) and cell.endswith("*")
                chance = numbers.read("a probability", as_text(cell).rstrip("* ") if star else cell, True, in_percent)
                (starred if star else entries).append((place, source, outcome, chance))
        if starred:
            if len(starred) != 2 or starred[0][3] != starred[1][3] or min(entry[2][0] for entry in starred) < 0:
                raise InputError(
                    "starred cells mark a pair of tickets; star exactly two products, with one probability."
                )
            entries.append((place, source, (starred[0][2][0], starred[1][2][0]), starred[0][3]))
    return entries


def diversion_rows(line: Line, matrix: Diversion) -> list[tuple[str, str, float]]:
    """In the long form."""
    return [
        (
            line.ids[source],
            "wait" if first == WAIT else line.ids[first] + ("" if second == NO_SECOND else f"+{line.ids[second]}"),
            chance,
        )
        for source, first, second, chance in zip(*(column.tolist() for column in matrix.entries), strict=True)
    ]
