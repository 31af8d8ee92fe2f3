"""The table of past days."""

from collections.abc import Sequence

from tbs_sim.errors import InputError, check_whole, located
from tbs_sim.files.cells import as_text
from tbs_sim.files.dates import Calendar, Day, stamp_of
from tbs_sim.files.grid import TableLike, read_grid
from tbs_sim.files.names import Names, is_total
from tbs_sim.files.table import Table, Wanted, require_table
from tbs_sim.files.text import log
from tbs_sim.files.totals import ANY, Entry, total_rows
from tbs_sim.files.writing import csv_text
from tbs_sim.model import limits
from tbs_sim.model.line import Line

COLUMNS = Wanted(("day", "product", "demand"))


def read_history(source: TableLike, line: Line) -> tuple[tuple[int, ...], ...]:
    """Days × products. A product that a day does not list had no customers."""
    table = require_table(read_grid(source, line.ids), COLUMNS)
    table.warn_of_unused()
    entries, grid = _entries(table, Names("product", line.ids)), table.grid
    if totals := total_rows(entries, grid.place):
        log.warning(f"{grid.source}: passed over {len(totals)} totals, which agree with the other rows.")
    stamps = {entry.key[0]: stamp_of(str(entry.key[0])) for entry in entries if entry.row not in totals}
    try:
        day_of = Calendar(stamp.date for stamp in stamps.values()).days
    except InputError:  # days may have any labels
        day_of = {stamp.date: stamp.date for stamp in stamps.values()}
    days: dict[Day, list[int]] = {}
    seen = set()
    for row, key, count, _ in (entry for entry in entries if entry.row not in totals):
        label, product = key[0], int(str(key[1]))
        if key in seen:
            raise InputError(
                f"{grid.place(row)}: product {line.ids[product]!r} stands twice for {label}; keep one row."
            )
        seen.add(key)
        days.setdefault(day_of[stamps[label].date] or str(label), [0] * len(line.ids))[product] += int(count)
    return tuple(map(tuple, days.values()))


def _entries(table: Table, names: Names) -> list[Entry]:
    numbers, entries = table.numbers("demand"), []
    for row, record in table.records():
        with located(table.grid.place(row)):
            day, product = as_text(record["day"]), as_text(record["product"])
            of_days, of_products = is_total(day), is_total(product) and names.find(product) is None
            if not day and not of_products:
                raise InputError("the day is missing; give one.")
            key = (
                ANY if of_days or not day else day,
                ANY if of_products or (of_days and not product) else names.position(product),
            )
            most = float("inf") if ANY in key else limits.CUSTOMERS
            entries.append(
                Entry(row, key, check_whole("demand", numbers.read("demand", record["demand"]), 0, most), False)
            )
    return entries


def history_text(line: Line, history: Sequence[Sequence[int]]) -> str:
    """Without the zeros, but for one that keeps an empty day."""
    rows = (
        (day, line.ids[product], count)
        for day, counts in enumerate(history, 1)
        for product, count in enumerate(counts)
        if count or not product
    )
    return csv_text(COLUMNS.required, rows)
