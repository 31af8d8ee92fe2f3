"""The products table."""

from collections import defaultdict

from tbs_sim.errors import InputError, located
from tbs_sim.files.cells import as_text
from tbs_sim.files.grid import TableLike, read_grid
from tbs_sim.files.names import Names, is_total
from tbs_sim.files.numbers import NumberReader, is_number
from tbs_sim.files.table import Record, Table, Wanted, require_table
from tbs_sim.files.text import log
from tbs_sim.files.totals import Sum, agrees
from tbs_sim.model import limits
from tbs_sim.model.line import Line, Product, Route, check_stops, default_id

_NEEDED, _OTHERS = ("origin", "destination", "fare", "mean"), ("sd", "product", "class")


def read_products(source: TableLike, stations: tuple[str, ...], routes: tuple[Route, ...] = ()) -> Line:
    """`routes` are the trains, where they have names."""
    grid = read_grid(source, stations)
    named = ("train",) * bool(routes)
    wanted = Wanted((*named, *_NEEDED), _OTHERS) if len(routes) > 1 else Wanted(_NEEDED, (*_OTHERS, *named))
    table, trains = require_table(grid, wanted), Names("train", [route.name for route in routes])
    table.warn_of_unused()
    names, numbers = Names("station", stations), table.numbers("fare", "mean", "sd")
    products, first_row = list[Product](), dict[object, int]()
    for row, record in _without_totals(table, names, numbers).items():
        with located(grid.place(row)):
            origin, destination = (names.position(as_text(record[end])) for end in ("origin", "destination"))
            if origin >= destination:
                raise InputError(
                    f"the trip from {stations[origin]!r} to {stations[destination]!r} does not run forwards; "
                    "swap its ends, or list the stations in running order."
                )
            fare_class = as_text(record.get("class", ""))
            train = trains.position(as_text(record["train"])) if "train" in record else 0
            if routes:
                check_stops(stations, routes[train], origin, destination)
            usual = default_id(
                stations[origin], stations[destination], fare_class, routes[train].name if routes else ""
            )
            name = as_text(record.get("product", "")) or usual
            if first_row.setdefault(name, row) != row:
                raise InputError(
                    f"product {name!r} is a duplicate of the one on line {grid.lines[first_row[name]]}; "
                    "remove one, or give each its own product id or class."
                )
            if len(products) == limits.PRODUCTS:
                raise InputError(f"there are more products than the limit of {limits.PRODUCTS:,}; merge some.")
            fare, mean = (numbers.read(column, record[column]) for column in ("fare", "mean"))
            sd = None if record.get("sd", "") == "" else numbers.read("sd", record["sd"])
            products.append(Product(name, origin, destination, fare, mean, sd, fare_class, train))
    with located(grid.source):
        return Line(stations, tuple(products), routes)


def _without_totals(table: Table, stations: Names, numbers: NumberReader) -> dict[int, Record]:
    """A class may really be called `All`, so a trip with a fare is a total only if it adds the trip's others up."""
    records, grid = dict(table.records()), table.grid
    trips = {
        row: tuple(stations.find(as_text(own[end])) for end in ("origin", "destination"))
        for row, own in records.items()
    }

    def mean(row: int) -> float:
        with located(grid.place(row)):
            return numbers.read("mean", records[row]["mean"]) if is_number(records[row]["mean"]) else 0.0

    def says_total(row: int) -> bool:
        return any(isinstance(cell, str) and is_total(cell) and stations.find(cell) is None for cell in grid.rows[row])

    suspects, others = [*filter(says_total, records)], defaultdict(list)
    for row in records.keys() - {*suspects} if suspects else ():
        for train in {records[row].get("train"), None}:
            others[trips[row], train].append(mean(row))
    for row in suspects:
        own = others.get((trips[row], records[row].get("train")), others[trips[row], None])
        if (
            None in trips[row]
            or not is_number(records[row]["fare"])
            or (mean(row) and agrees(mean(row), [Sum(sum(own), len(own))]))
        ):
            log.warning(f"{grid.place(row)}: passed over a total.")
            del records[row]
        elif any(own):
            log.warning(f"{grid.place(row)}: taken as a product, as its mean is not the total of its trip's others.")
    return records


def products_rows(line: Line) -> tuple[list[str], list[list[object]]]:
    """The header, and the rows under it."""
    rows = [
        {
            "product": product.id,
            "train": line.routes[product.train].name if len(line.routes) > 1 else None,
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
    return header, [[row[column] for column in header] for row in rows]
