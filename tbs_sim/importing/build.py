"""`import`: fares and demand joined into a scenario."""

import statistics
from collections.abc import Iterable, Sequence

from tbs_sim.errors import InputError, check_choice, check_whole, listing
from tbs_sim.files.grid import read_grid
from tbs_sim.files.names import Names
from tbs_sim.files.text import PathLike, log, tidy
from tbs_sim.importing.long import read_long
from tbs_sim.importing.matrix import read_matrix
from tbs_sim.importing.values import Figure, Layout, Reading, Trip
from tbs_sim.model import limits
from tbs_sim.model.demand import MODELS, MODELS_WITH_SD, Demand
from tbs_sim.model.line import Line, Product, check_stations, default_id, fold
from tbs_sim.model.scenario import Scenario

Day = dict[Trip, Figure]
_NO_DEMAND = Figure(0.0)


def import_tables(
    stations: Sequence[str],
    capacity: int,
    fares: PathLike,
    demand: PathLike | Iterable[PathLike],
    *,
    name: str | None = None,
    currency: str = "",
    model: str | None = None,
    sheet: str | None = None,
    cells: str | None = None,
    rows: str | None = None,
    fares_sheet: str | None = None,
    fares_cells: str | None = None,
    fares_rows: str | None = None,
    decimal: str | None = None,
) -> Scenario:
    """Build a scenario from a table of fares and one or more of demand, each long or a matrix.

    `sheet`, `cells` (a range such as "A4:AD34") and `rows` ("origins" or "destinations") say where and how the
    demand lies, and their `fares_` twins the fares. What is left out or assumed goes to the `tbs_sim` logger.
    """
    line = tuple(tidy(str(station)) for station in (stations.split(",") if isinstance(stations, str) else stations))
    check_stations(line)
    check_whole("capacity", capacity, 1, limits.SEATS)
    for kind, value, choices in (
        ("demand model", model, MODELS),
        ("meaning of rows", rows, ("origins", "destinations")),
        ("meaning of rows", fares_rows, ("origins", "destinations")),
        ("decimal mark", decimal, (".", ",")),
    ):
        if value is not None:
            check_choice(kind, value, choices)
    files = [demand] if isinstance(demand, str) or not isinstance(demand, Iterable) else list(demand)
    if not files or len({*map(str, files)}) < len(files):
        raise InputError(f"the demand files are [{listing(files)}]; name at least one, and each once.")
    names = Names("station", line)
    priced = _read(fares, names, Layout("fare", fares_sheet, fares_cells, fares_rows, decimal))
    readings = [_read(file, names, Layout("demand", sheet, cells, rows, decimal)) for file in files]
    if any(each.is_matrix and (each.source, cells) == (priced.source, fares_cells) for each in readings):
        raise InputError(f"{priced.source} would be both fares and demand; tell them apart with --sheet or --range.")
    prices = _fares(priced, line)
    days = _priced_days(readings, prices, line)
    model = model or ("normal" if len(days) > 1 or any(each.sd is not None for each in days[0].values()) else "poisson")
    products = tuple(_product(trip, fare, days, line, model) for trip, fare in prices.items())
    _explain(days, model)
    history = _history(days, prices, needed=model == "history")
    title = name or f"{line[0]}–{line[-1]}"
    return Scenario(tidy(title), Line(line, products), capacity, tidy(currency), demand=Demand(model, history=history))


def _read(path: PathLike, stations: Names, layout: Layout) -> Reading:
    grid = read_grid(path, stations.names, layout.sheet)
    if grid.other_sheets and layout.sheet is None:
        others = listing(map(repr, grid.other_sheets))
        log.warning(f"Read the {layout.kind} table from {grid.source}; {layout.option('sheet')} picks one of {others}.")
    grid = grid.within(layout.cells) if layout.cells else grid
    reading = read_long(grid, stations, layout) or read_matrix(grid, stations, layout)
    if reading.other_stations:
        log.warning(
            f"{grid.source}: left out stations that are not on the line: {listing(reading.other_stations, 40)}."
        )
    left_out = [
        f"{total:,.2f}".removesuffix(".00") + f" {reason}" for reason, total in reading.left_out.items() if total
    ]
    if left_out and layout.kind == "demand":
        log.warning(f"{grid.source}: left out passengers: {'; '.join(left_out)}.")
    if not any(reading.days.values()) and (not reading.is_matrix or layout.kind == "fare"):
        raise InputError(
            f"{grid.source}: no {layout.kind} runs along the line; check the names and order of --stations."
        )
    return reading


def _fares(reading: Reading, stations: tuple[str, ...]) -> Day:
    prices = dict(sorted(reading.days[""].items(), key=lambda entry: entry[0][:2]))
    served = {end for trip in prices for end in trip[:2]}
    for position, station in enumerate(stations):
        if position not in served:
            raise InputError(
                f"{reading.source}: there is no fare to or from {station!r}; check its name in --stations."
            )
    return prices


def _priced_days(readings: list[Reading], prices: Day, stations: tuple[str, ...]) -> list[Day]:
    """Each observed day's demand under the fares' trips. Demand without a fare is left out, and reported."""
    dates = [date for reading in readings for date in reading.days if date]
    if len(set(dates)) < len(dates):
        twice = next(date for date in dates if dates.count(date) > 1)
        raise InputError(f"the date {twice} stands in two demand files; keep it in one.")
    known = {trip._replace(fare_class=fold(trip.fare_class)): trip for trip in prices}
    days, unpriced = [], dict[Trip, float]()
    for reading in readings:
        for observed in reading.days.values():
            days.append(day := Day())
            for trip, figure in observed.items():
                if (own := known.get(trip._replace(fare_class=fold(trip.fare_class)))) in day:
                    raise InputError(f"{reading.source}: the class {trip.fare_class!r} has two spellings; keep one.")
                if own:
                    day[own] = figure
                elif figure.value:
                    unpriced[trip] = unpriced.get(trip, 0) + figure.value
    trips = listing(default_id(stations[trip[0]], stations[trip[1]], trip.fare_class) for trip in unpriced)
    if unpriced and not any(figure.value for day in days for figure in day.values()):
        raise InputError(f"no demand has a fare ({trips}); if one table has a class column, give the other one too.")
    if unpriced:
        log.warning(f"Left out demand with no fare, {sum(unpriced.values()):,.6g} passengers in all: {trips}.")
    return days


def _product(trip: Trip, fare: Figure, days: list[Day], stations: tuple[str, ...], model: str) -> Product:
    values, sd = [day.get(trip, _NO_DEMAND).value for day in days], days[0].get(trip, _NO_DEMAND).sd
    if len(days) > 1:
        sd = statistics.stdev(values)
    elif sd is None and model in MODELS_WITH_SD:
        sd = values[0] ** 0.5
    name = fare.id or default_id(stations[trip.origin], stations[trip.destination], trip.fare_class)
    return Product(name, trip.origin, trip.destination, fare.value, statistics.fmean(values), sd, trip.fare_class)


def _explain(days: list[Day], model: str) -> None:
    has_sd = [figure.sd is not None for day in days for figure in day.values() if figure.value]
    if len(days) > 1:
        unused = " The sd in the tables is not used." if any(has_sd) else ""
        log.warning(f"Means and sds come from {len(days)} days; a trip that a day does not list counts as 0.{unused}")
    elif model == "poisson" and not any(has_sd):
        log.warning("There is one observation and no sd, so demand is taken to be Poisson.")
    elif model in MODELS_WITH_SD and not all(has_sd):
        log.warning(f"{has_sd.count(False)} trips have no sd, and get Poisson's: the square root of the mean.")
    log.warning("If these figures are sales, full trains turned people away, and they understate demand.")


def _history(days: list[Day], prices: Day, needed: bool) -> tuple[tuple[int, ...], ...]:
    """Days of whole passengers are kept, so that the scenario can resample them."""
    values = [[day.get(trip, _NO_DEMAND).value for trip in prices] for day in days]
    if len(days) > 1 and all(value.is_integer() for day in values for value in day):
        return tuple(tuple(map(int, day)) for day in values)
    if needed:
        raise InputError("the history model needs two or more days of whole passengers; give them, or another --model.")
    return ()
