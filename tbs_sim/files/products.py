"""The products table, and the table of past days."""

from collections.abc import Sequence

from tbs_sim.errors import InputError, check_whole, located
from tbs_sim.files.cells import Cell, as_text
from tbs_sim.files.grid import read_grid
from tbs_sim.files.names import Names, is_total
from tbs_sim.files.table import require_table
from tbs_sim.files.text import PathLike
from tbs_sim.files.writing import csv_text
from tbs_sim.model import limits
from tbs_sim.model.line import Line, Product, default_id


def is_total_row(record: dict[str, Cell], stations: Names) -> bool:
    """A row that sums others: it says so, and is not a trip."""
    ends = (stations.find(as_text(record[end])) for end in ("origin", "destination"))
    return None in ends and any(isinstance(cell, str) and is_total(cell) for cell in record.values())


def read_products(path: PathLike, stations: tuple[str, ...]) -> Line:
    grid = read_grid(path, stations)
    table = require_table(grid, ("origin", "destination", "fare", "mean"), ("sd", "product", "class"))
    table.warn_of_unused()
    names, numbers = Names("station", stations), table.numbers("fare", "mean", "sd")
    products, first_row = list[Product](), dict[object, int]()
    for row, record in table.records():
        if is_total_row(record, names):
            continue
        with located(grid.place(row)):
            origin, destination = (names.position(as_text(record[end])) for end in ("origin", "destination"))
            if origin >= destination:
                raise InputError(
                    f"the trip from {stations[origin]!r} to {stations[destination]!r} does not run forwards; "
                    "swap its ends, or list the stations in running order."
                )
            fare_class = as_text(record.get("class", ""))
            name = as_text(record.get("product", "")) or default_id(stations[origin], stations[destination], fare_class)
            if first_row.setdefault(name, row) != row:
                raise InputError(
                    f"product {name!r} is a duplicate of the one on line {grid.lines[first_row[name]]}; "
                    "remove one, or give each its own product id or class."
                )
            if len(products) == limits.PRODUCTS:
                raise InputError(f"there are more products than the limit of {limits.PRODUCTS:,}; merge some.")
            fare, mean = (numbers.read(column, record[column]) for column in ("fare", "mean"))
            sd = None if record.get("sd", "") == "" else numbers.read("sd", record["sd"])
            products.append(Product(name, origin, destination, fare, mean, sd, fare_class))
    with located(path):
        return Line(stations, tuple(products))


def products_text(line: Line) -> str:
    rows = [
        {
            "product": product.id,
            "origin": line.stations[product.origin],
            "destination": line.stations[product.destination],
            "class": product.fare_class or None,
            "fare": product.fare,
            "mean": product.mean,
            "sd": product.sd,
        }
        for product in line.products
    ]
    header = [column for column in rows[0] if any(row[column] is not None for row in rows)]
    return csv_text(header, ([row[column] for column in header] for row in rows))


def read_history(path: PathLike, line: Line) -> tuple[tuple[int, ...], ...]:
    """Days × products. A product that a day does not list had no customers."""
    grid = read_grid(path, line.ids)
    table = require_table(grid, ("date", "product", "mean"))
    names, numbers = Names("product", line.ids), table.numbers("mean")
    days: dict[str, dict[int, int]] = {}
    for row, record in table.records():
        with located(grid.place(row)):
            if record["date"] == "":
                raise InputError("the date is missing; give one.")
            day, product = days.setdefault(as_text(record["date"]), {}), names.position(as_text(record["product"]))
            if product in day:
                raise InputError(f"product {line.ids[product]!r} stands twice for {record['date']}; keep one row.")
            day[product] = check_whole("demand", numbers.read("demand", record["mean"]), 0, limits.CUSTOMERS)
    return tuple(tuple(day.get(product, 0) for product in range(len(line.ids))) for day in days.values())


def history_text(line: Line, history: Sequence[Sequence[int]]) -> str:
    rows = ((day, *entry) for day, counts in enumerate(history, 1) for entry in zip(line.ids, counts, strict=True))
    return csv_text(("day", "product", "demand"), rows)
