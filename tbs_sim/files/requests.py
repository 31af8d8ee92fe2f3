"""Recorded requests."""

from tbs_sim.customers.base import Customers
from tbs_sim.customers.recorded import record
from tbs_sim.errors import InputError, located
from tbs_sim.files.cells import as_text
from tbs_sim.files.grid import TableLike, read_grid
from tbs_sim.files.names import Names, without_point
from tbs_sim.files.table import Wanted, require_table
from tbs_sim.model.customer import Choice, Customer
from tbs_sim.model.line import fold
from tbs_sim.model.scenario import Scenario, check_scenario

Chain = tuple[Choice, ...]


def load_requests(scenario: Scenario, path: TableLike) -> Customers:
    """Load customers from a table with the columns `draw`, `choices` and optionally `time`.

    Draws with whole-number labels come in ascending order, others in order of first appearance.

    Args:
        scenario: whose products they ask for.
        path: a file or a DataFrame.
    """
    line = check_scenario(scenario).line
    grid, names = read_grid(path, line.ids), Names("product", line.ids)
    table = require_table(grid, Wanted(("draw", "choices"), ("time",)))
    table.warn_of_unused()
    numbers, parsed = table.numbers("time"), dict[str, Chain]()
    in_percent = table.in_percent("time")
    draws: dict[str, list[Customer]] = {}
    for row, cells in table.records():
        try:  # cheaper than `located`, for a file that may have millions of rows
            label, text = as_text(cells["draw"]), as_text(cells["choices"])
            if not label:
                raise InputError("the draw is missing; give its number.")
            if text not in parsed:
                parsed[text] = _chain(text, names)
            customers, time = draws.setdefault(label, []), 0.0
            if "time" in cells:
                time = _checked_time(numbers.read("time", cells["time"], True, in_percent), customers)
            customers.append(Customer(time, parsed[text]))
        except InputError as error:
            raise InputError(f"{grid.place(row)}: {error}") from None
    if not draws:
        raise InputError(f"{grid.source}: there are no requests under the header; give a row per customer.")
    if "time" not in table.columns:
        for customers in draws.values():
            customers[:] = [Customer(at / len(customers), each.chain) for at, each in enumerate(customers)]
    if all(without_point(label).isdecimal() and len(label) < 20 for label in draws):
        draws = {label: draws[label] for label in sorted(draws, key=lambda label: int(without_point(label)))}
    return record(line, draws)


def _checked_time(time: float, earlier: list[Customer]) -> float:
    if not 0 <= time < 1:
        raise InputError(f"time is {time:g}; give the share of the booking period gone, from 0 to below 1.")
    if earlier and time < earlier[-1].time:
        raise InputError(f"time {time:g} follows {earlier[-1].time:g}; list each draw's customers in order of arrival.")
    return time


def _chain(text: str, names: Names) -> Chain:
    steps = [text] if names.find(text) is not None else [step.strip() for step in text.split("|")]
    if len(steps) > 1 and fold(steps[-1]) == "leave":
        steps.pop()
    chain: list[Choice] = []
    with located(f"choices {text!r}"):
        for step in steps:
            if chain and len(chain[-1].products) > 1:
                raise InputError("a customer refused a pair leaves; end the chain with the pair.")
            if fold(step) == "leave" or (fold(step) == "wait" and not chain):
                raise InputError(f"{step!r} cannot stand there; start with a product, and put `leave` last.")
            chain.append(Choice(chain[-1].products, True) if fold(step) == "wait" else Choice(names.one_or_pair(step)))
    return tuple(chain)
