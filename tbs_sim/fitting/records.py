"""The rows of logs and of closures, as read: labels, dates and products."""

from array import array
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from tbs_sim.errors import InputError, check_whole, listing, located
from tbs_sim.files.cells import Cell, as_text
from tbs_sim.files.dates import Calendar, stamp_of
from tbs_sim.files.grid import Grid, TableLike, read_grid
from tbs_sim.files.names import Names, is_total, word
from tbs_sim.files.table import Record, Table, Wanted, find_table, require_table
from tbs_sim.files.text import log
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.meters import meter
from tbs_sim.model import limits
from tbs_sim.model.diversion import NO_SECOND
from tbs_sim.model.line import Line, fold

DAY = 86_400
_YES = dict.fromkeys(("yes", "y", "true", "t", "1", "sold", "evet"), True)
_ANSWERS = _YES | dict.fromkeys(("no", "n", "false", "f", "0", "refused", "hayir"), False)
_GONE = ("refund", "cancel", "void", "return", "iade", "iptal")
_STANDS = ("", "sold", "valid", "ok", "active", "confirmed", "booked", "paid", "issued", "used", "completed")
_PROGRESS = 20_000  # rows


class Moments:
    """A column of dates and times. What a date means is settled once all are known."""

    def __init__(self, name: str) -> None:
        self.name, self.dates, self.date, self.seconds = name, dict[str, int](), array("q"), array("d")

    def add(self, cell: Cell) -> None:
        date, seconds = stamp_of(cell)
        if date not in self.dates and not date:
            raise InputError(f"{self.name} is {as_text(cell) or 'missing'}; give a date and time.")
        self.date.append(self.dates.setdefault(date, len(self.dates)))
        self.seconds.append(np.nan if seconds is None else seconds)

    def midnights(self, calendar: Calendar) -> Floats:
        """In seconds. A label that is no date gives NaN."""
        days = (calendar.days.get(date, date) for date in self.dates)
        return np.array([np.nan if isinstance(day, str) else DAY * day.toordinal() for day in days])[self.date]


@dataclass
class Records:
    """Of all tables of one kind, row after row."""

    departure: Moments
    moments: dict[str, Moments]
    columns: dict[str, array] = field(default_factory=dict)
    places: list[tuple[int, str, Ints]] = field(default_factory=list)  # each table's first row, name and lines

    def __len__(self) -> int:
        return len(self.departure.date)

    def __getitem__(self, name: str) -> Ints:
        return np.array(self.columns.get(name, ()), np.int64)

    def place(self, row: int) -> str:
        first, source, lines = next(own for own in reversed(self.places) if own[0] <= row)
        return f"{source} {lines[row - first]}"


def _product_finder(line: Line) -> Callable[..., tuple[int, int]]:
    """From a row's product, origin, destination, class and train, each None where there is no such column."""
    ids, stations = Names("product", line.ids), Names("station", line.stations)
    trains, by_trip = Names("train", [route.name for route in line.routes]), dict[tuple[int, int], list[int]]()
    for position, product in enumerate(line.products):
        by_trip.setdefault((product.origin, product.destination), []).append(position)

    @cache
    def find(name: Cell | None, *cells: Cell | None) -> tuple[int, int]:
        if name is not None and (name != "" or cells[0] is None):
            first, second, *_ = (*ids.one_or_pair(as_text(name)), NO_SECOND)
            return first, second
        origin, destination, fare_class, train = (as_text(cell or "") if cell != 0 else "0" for cell in cells)
        own = by_trip.get((stations.position(origin), stations.position(destination)), [])
        if train and line.has_names:
            own = [at for at in own if line.train[at] == trains.position(train)]
        if fare_class and any(line.products[at].fare_class for at in own):
            own = [at for at in own if fold(line.products[at].fare_class) == fold(fare_class)]
        if len(own) == 1:
            return own[0], NO_SECOND
        trip = " ".join(filter(None, (train, origin, "to", destination, fare_class)))
        if own:
            raise InputError(
                f"{trip} could be {listing(line.ids[at] for at in own)}; give its class, train or product."
            )
        raise InputError(f"the scenario has no ticket for {trip}; add it to the products, or remove its rows.")

    return find


def _table(grid: Grid, needed: Sequence[str], optional: Sequence[str]) -> Table:
    trip, others = ("origin", "destination"), (*optional, "class", "train")
    by_product = find_table(grid, Wanted((*needed, "product"), others))
    if by_product and word(by_product.headers[by_product.columns["product"]]) != "id":
        return by_product
    return require_table(grid, Wanted((*needed, *trip), others))


def _rows(
    sources: Sequence[TableLike], line: Line, records: Records, needed: Sequence[str], optional: Sequence[str]
) -> Generator[tuple[Record, Table], None, None]:
    """Each row, with its departure and product noted. An error thrown into this gets the row's place."""
    find, first, second = _product_finder(line), array("q"), array("q")
    records.columns |= {"product": first, "second": second}
    for source in sources:
        grid, lines, start = read_grid(source, (*line.stations, *line.ids)), array("q"), len(records)
        table = _table(grid, needed, optional)
        table.warn_of_unused()
        with meter("Reading", len(grid.rows), "row") as advance:
            for row, cells in table.records():
                if is_total(as_text(cells["departure"])):
                    log.warning(f"{grid.place(row)}: passed over a total.")
                    continue
                try:
                    products = find(*map(cells.get, ("product", "origin", "destination", "class", "train")))
                    records.departure.add(cells["departure"])
                    yield cells, table
                except InputError as error:
                    raise InputError(f"{grid.place(row)}: {error}") from None
                first.append(products[0])
                second.append(products[1])
                lines.append(grid.lines[row])
                if len(lines) % _PROGRESS == 0:
                    advance(_PROGRESS)
        records.places.append((start, grid.place(0).rpartition(" ")[0], np.array(lines)))


@cache
def _answer(name: str, cell: Cell) -> bool:
    if (answer := _ANSWERS.get(fold(as_text(cell)))) is None:
        raise InputError(f"{name} is {as_text(cell)!r}; give yes or no.")
    return answer


@cache
def _is_gone(status: Cell) -> bool:
    if not (gone := any(each in fold(as_text(status)) for each in _GONE)) and fold(as_text(status)) not in _STANDS:
        raise InputError(f"the status is {as_text(status)!r}; give sold or refunded.")
    return gone


def _is_refunded(cells: Record) -> bool:
    """The column `refunded` may hold the date of the refund."""
    own = cells.get("refunded", "")
    return _is_gone(cells.get("status", "")) or (own != "" and _ANSWERS.get(fold(as_text(own)), True))


def _tickets(table: Table) -> Callable[[Cell], int]:
    read = partial(table.numbers("tickets").read, "tickets")
    return cache(lambda cell: check_whole("tickets", read(cell), -limits.SEATS, limits.SEATS))


def read_logs(sources: Sequence[TableLike], line: Line) -> Records:
    """Request logs have the columns `customer` and `sold` as well."""
    records, customers = Records(Moments("departure"), {"booked": Moments("booked")}), dict[str, int]()
    own = records.columns = {name: array("q") for name in ("tickets", "refunded", "customer", "sold")}
    optional, current = ("tickets", "customer", "sold", "status", "refunded"), None
    for cells, table in (rows := _rows(sources, line, records, ("departure", "booked"), optional)):
        try:
            if table is not current:
                current, tickets, are_requests = table, _tickets(table), "sold" in cells
                if are_requests and "customer" not in cells:
                    raise InputError("a log with the column `sold` holds requests; give it the column `customer` too.")
                if len(own["tickets"]) and are_requests != bool(own["sold"]):
                    raise InputError("some logs hold sales, and some requests; fit one kind at a time.")
            records.moments["booked"].add(cells["booked"])
            own["tickets"].append(tickets(cells["tickets"]) if "tickets" in cells else 1)
            own["refunded"].append(_is_refunded(cells))
            if are_requests:
                if cells["customer"] == "":
                    raise InputError("the customer is missing; name one.")
                own["customer"].append(customers.setdefault(as_text(cells["customer"]), len(customers)))
                own["sold"].append(_answer("sold", cells["sold"]))
        except InputError as error:
            rows.throw(error)
    if not len(records):
        raise InputError("the log has no rows under its header; give a row per sale.")
    return records


def read_closures(source: TableLike, line: Line) -> Records:
    records = Records(Moments("departure"), {name: Moments(name) for name in ("closed", "reopened")})
    reopens = records.columns["reopens"] = array("q")
    for cells, _ in (rows := _rows([source], line, records, ("departure", "closed"), ("reopened",))):
        try:
            reopens.append(cells.get("reopened", "") != "")
            records.moments["closed"].add(cells["closed"])
            records.moments["reopened"].add(cells["reopened" if reopens[-1] else "closed"])
        except InputError as error:
            rows.throw(error)
    for row in np.flatnonzero(records["second"] != NO_SECOND)[:1]:
        with located(records.place(row)):
            raise InputError("a closure is of one product; give each its own row.")
    return records
