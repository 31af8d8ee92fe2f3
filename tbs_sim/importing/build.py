"""`import`: fares and demand joined into a scenario."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from tbs_sim.errors import InputError, check_choice, check_number, check_whole, listing
from tbs_sim.files.grid import TableLike, is_frame
from tbs_sim.files.names import Names
from tbs_sim.files.text import log, tidy
from tbs_sim.importing.days import days_by_train, matched, observed_days
from tbs_sim.importing.figures import Figure
from tbs_sim.importing.layout import Layout
from tbs_sim.importing.reading import Figures, Reading, Trip, plain
from tbs_sim.importing.tables import read_table
from tbs_sim.importing.trains import fares_by_train, timetable, train_names
from tbs_sim.model import limits
from tbs_sim.model.demand import MODELS, MODELS_WITH_SD, Demand
from tbs_sim.model.line import Line, Product, check_stations, default_id
from tbs_sim.model.scenario import Scenario

_NO_DEMAND = Figure(0.0)


def import_tables(
    stations: Sequence[str],
    capacity: int | Mapping[str, int] | None,
    fares: TableLike,
    demand: "TableLike | Iterable[TableLike]",
    *,
    name: str | None = None,
    currency: str = "",
    model: str | None = None,
    sheet: str | None = None,
    cells: str | None = None,
    rows: str | None = None,
    columns: Mapping[str, str] | None = None,
    table: str | None = None,
    count_rows: bool = False,
    scale: float = 1.0,
    fares_sheet: str | None = None,
    fares_cells: str | None = None,
    fares_rows: str | None = None,
    fares_columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    stops: Mapping[str, Sequence[str]] | None = None,
) -> Scenario:
    """Build a scenario from an operator's tables. The account of what was taken and left goes to the `tbs_sim` logger.

    Args:
        stations: the line, in running order.
        capacity: each train's seats, or seats by train's name. Those not given come from a column `seats`.
        fares: a file or DataFrame, long or a matrix.
        demand: the same, or a list with one for each past day.
        name: of the scenario.
        currency: such as "EUR".
        model: of demand; by default normal, or Poisson where no sd is known.
        sheet: the demand's, in a workbook.
        cells: the demand's range, such as "A4:AD34" (`--range`).
        rows: "origins" or "destinations", where a matrix does not show it.
        columns: headers of a long table by role, such as `{"demand": "Pax"}` (`--column`).
        table: text in the title of the demand's table.
        count_rows: take each row as one ticket.
        scale: multiplies demand, such as 1 / 365 for yearly totals.
        fares_sheet: as `sheet`, for the fares.
        fares_cells: as `cells`, for the fares.
        fares_rows: as `rows`, for the fares.
        fares_columns: as `columns`, for the fares.
        decimal: "." or ",", where a table does not show it.
        stops: by train's name, where the demand has a train column. By default, the stations of that train's rows.
    """
    line = tuple(tidy(str(station)) for station in (stations.split(",") if isinstance(stations, str) else stations))
    check_stations(line)
    for seats in capacity.values() if isinstance(capacity, Mapping) else [capacity] * (capacity is not None):
        check_whole("capacity", seats, 1, limits.SEATS)
    scale = check_number("scale", scale, 1e-12, limits.SCALE)
    if model is not None:
        check_choice("demand model", model, MODELS)
    sources = (
        [demand] if isinstance(demand, str) or is_frame(demand) or not isinstance(demand, Iterable) else list(demand)
    )
    paths = [str(source) for source in sources if not is_frame(source)]
    if not sources or len({*paths}) < len(paths):
        raise InputError(f"the demand files are [{listing(paths)}]; name at least one, and each once.")
    names = Names("station", line)
    priced = read_table(
        fares, names, Layout("fare", fares_sheet, fares_cells, fares_rows, fares_columns or {}, decimal, currency)
    )
    layout = Layout("demand", sheet, cells, rows, columns or {}, decimal, "", table, count_rows, len(sources) > 1)
    readings = [read_table(source, names, layout) for source in sources]
    for each in readings:
        if (
            each.is_matrix
            and (each.grid.source, each.area) == (priced.grid.source, priced.area)
            and each.grid.rows == priced.grid.rows
        ):
            raise InputError(
                f"{each.grid.source} would be both fares and demand; tell them apart with --sheet or --range."
            )
    notes = [each.account() for each in (priced, *readings)]
    _check_stations(priced, readings, line, notes)
    routes, seats_by_train = timetable(line, priced, readings, capacity, stops or {}, notes)
    in_order = dict(sorted(priced.days[""].items(), key=lambda entry: entry[0][:2]))
    observed = observed_days(readings, notes)
    days, prices = matched(observed, fares_by_train(in_order, routes, train_names(readings), notes), line, notes)
    ran = days_by_train(observed, days, [route.name for route in routes], notes)
    fewest = min(map(len, ran.values()))
    model = model or ("normal" if fewest > 1 or any(each.sd is not None for each in days[0].values()) else "poisson")
    # Past days are whole passengers, so a scenario that resamples them does the scaling itself.
    applied, kept = (1.0, scale) if model == "history" else (scale, 1.0)
    _check_size(days, applied / len(ran))
    numbers = {name: number for number, name in enumerate(ran)}
    products = tuple(
        replace(_product(trip, fare, ran[trip.train], line, model, applied), train=numbers[trip.train])
        for trip, fare in prices.items()
    )
    history = _history(days if fewest == len(days) else [], prices, needed=model == "history") if applied == 1 else ()
    title, settings = tidy(name or f"{line[0]}–{line[-1]}"), Demand(model, scale=kept, history=history)
    scenario = Scenario(title, Line(line, products, routes), seats_by_train, tidy(currency), demand=settings)
    for note in (*notes, *_assumptions(days, fewest, model, scale)):
        log.warning(note)
    return scenario


def _check_stations(priced: Reading, readings: list[Reading], stations: tuple[str, ...], notes: list[str]) -> None:
    served = {end for trip in priced.days[""] for end in trip[:2]}
    for position, station in enumerate(stations):
        if position not in served:
            raise InputError(
                f"{priced.grid.source}: there is no fare to or from {station!r}; check its name in --stations."
            )
        absent = [each.grid.source for each in readings if position not in each.stations]
        if len(absent) == len(readings) and all(each.is_matrix for each in readings):
            raise InputError(f"no demand table has the station {station!r}; check its name in --stations.")
        if absent:
            notes.append(f"{station!r} is not in {listing(absent, 3)}, so it had no sales there.")
    if not any(figures for each in readings for figures in each.days.values()) and not all(
        each.is_matrix for each in readings
    ):
        raise InputError("no demand runs along the line; check the names and order of --stations.")


def _check_size(days: list[Figures], scale: float) -> None:
    most = scale * max(sum(figure.value for figure in day.values()) for day in days)
    if most > limits.CUSTOMERS:
        raise InputError(
            f"demand comes to {plain(most)} passengers a departure, where it may be from 0 to {limits.CUSTOMERS:,}; "
            "bring totals down to one departure with --scale."
        )


def _product(
    trip: Trip, fare: Figure, days: list[Figures], stations: tuple[str, ...], model: str, scale: float
) -> Product:
    values, sd = [day.get(trip, _NO_DEMAND).value for day in days], days[0].get(trip, _NO_DEMAND).sd
    mean, sd = scale * statistics.fmean(values), statistics.stdev(values) if len(days) > 1 else sd
    sd = scale * sd if sd is not None else mean**0.5 if model in MODELS_WITH_SD else None
    name = fare.id or default_id(stations[trip.origin], stations[trip.destination], trip.fare_class, trip.train)
    return Product(name, trip.origin, trip.destination, fare.value, mean, sd, trip.fare_class)


def _assumptions(days: list[Figures], fewest: int, model: str, scale: float) -> list[str]:
    has_sd = [figure.sd is not None for day in days for figure in day.values() if figure.value]
    notes = [f"Demand is multiplied by {scale:g}."] * (scale != 1)
    if fewest > 1:
        unused = " The sd in the tables is not used." if any(has_sd) else ""
        notes.append(f"Means and sds come from {len(days)} days; a trip that a day does not list counts as 0.{unused}")
    elif model == "poisson" and not any(has_sd):
        notes.append("There is one observation and no sd, so demand is taken to be Poisson.")
    elif model in MODELS_WITH_SD and not all(has_sd):
        notes.append(f"{has_sd.count(False)} trips have no sd, and get Poisson's: the square root of the mean.")
    return [
        *notes,
        "If these figures are sales, full trains turned people away, and they understate demand; `fit` corrects that.",
    ]


def _history(days: list[Figures], prices: Figures, needed: bool) -> tuple[tuple[int, ...], ...]:
    """Days of whole passengers are kept, so that the scenario can resample them."""
    if len(days) > 1 and all(figure.value.is_integer() for day in days for figure in day.values()):
        return tuple(tuple(int(day.get(trip, _NO_DEMAND).value) for trip in prices) for day in days)
    if needed:
        raise InputError(
            "the history model needs two or more days of whole passengers, each with all trains; give them, or another "
            "--model."
        )
    return ()
