"""When each product was on sale: from a list of closures, or by replaying a day's sales under a policy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tbs_sim.errors import InputError
from tbs_sim.fitting.sales import Sales
from tbs_sim.fitting.timeline import Closures
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.kernels.offices.shelf import NO_SALE, trace_offers
from tbs_sim.policies import seller
from tbs_sim.policies.buckets import BucketSeller
from tbs_sim.policies.partition import PartitionSeller
from tbs_sim.policies.registry import Policy, kind_of

_ALWAYS_THE_SAME = 5  # days at least, on which a product's sales stop at its highest figure


class Offers(NamedTuple):
    """One day, as spells in which nothing opens or closes."""

    start: Floats  # spells, ascending from 0
    packed: np.ndarray  # spells × products, as bits: whether on sale
    spell: Ints  # the day's sales

    def on_sale(self, products: int) -> np.ndarray:
        return np.unpackbits(self.packed, axis=1, count=products).view(bool)


class Unsettled(NamedTuple):
    """The same, with sales that may fall into a spell in which their product is closed."""

    start: Floats
    on_sale: np.ndarray
    spell: Ints


def _on_sale(spells: int, products: int, spell: Ints, product: Ints, closings: Ints) -> np.ndarray:
    closed = np.zeros((spells, products), np.int32)
    np.add.at(closed, (spell, product), closings)
    return np.cumsum(closed, axis=0) <= 0


def from_closures(closures: Closures, sales: Sales, products: int) -> Iterator[Unsettled]:
    """A sale at the instant of a closure came before it, and one at the instant of a reopening after."""
    order = np.argsort(closures.day, kind="stable")
    for day, own in enumerate(np.split(order, np.searchsorted(closures.day[order], range(1, sales.days)))):
        times = np.append(np.nextafter(closures.closed[own], 2), closures.reopened[own]).clip(0, 2)
        start, spell = np.unique(np.append(0, times), return_inverse=True)
        changes = spell[1:], np.tile(closures.product[own], 2), np.repeat([1, -1], len(own))
        on_sale, kept = _on_sale(len(start), products, *changes), start <= 1 + 1e-12
        yield Unsettled(start[kept].clip(max=1), on_sale[kept], np.searchsorted(start, sales.of(day)[0], "right") - 1)


def traceable(policy: Policy, in_force: seller.Seller) -> BucketSeller | PartitionSeller:
    if not isinstance(in_force, BucketSeller | PartitionSeller):
        raise InputError(
            f"what {kind_of(policy).name} has on sale does not follow from its sales alone; give --closures, a "
            "request log, or the policy fcfs or pblc, or a plan."
        )
    return in_force


def by_replay(in_force: BucketSeller | PartitionSeller, sales: Sales) -> Iterator[Unsettled]:
    office, products = in_force.opened(seller.Sales.blank(in_force.scenario, 1))[0], len(in_force.scenario.products)
    pauses, changes = sorted({0.0, min(getattr(in_force, "release", 0), 1)}), np.empty((4 * products, 3), np.int64)
    for day in range(sales.days):
        time, product = sales.of(day)
        at = np.searchsorted(time, pauses)
        times, steps = np.insert(time, at, pauses), np.insert(product, at, NO_SALE)
        while (count := trace_offers(office, steps, times, np.ones(products, bool), changes)) > len(changes):
            changes = np.empty((2 * count, 3), np.int64)
        step, changed, opens = changes[:count].T
        after, spell = np.unique(np.append(0, step), return_inverse=True)
        on_sale = _on_sale(len(after), products, spell[1:], changed, 1 - 2 * opens)
        # The release at time 1 comes before the later rounds, and a closure by their sales within them.
        start = np.where(steps[after] == NO_SALE, np.minimum(times[after], np.nextafter(1, 0)), times[after])
        yield Unsettled(start, on_sale, np.searchsorted(after, np.flatnonzero(steps != NO_SALE)) - 1)


def settled(
    days: Iterator[Unsettled], sales: Sales, labels: list[str], ids: tuple[str, ...], source: str, notes: list[str]
) -> list[Offers]:
    """A product that sold while it should have been closed counts as on sale up to then."""
    offers, against, example, open_to_the_end = [], 0, "", []
    for day, (start, on_sale, spell) in enumerate(days):
        product = sales.of(day)[1]
        wrong = np.flatnonzero(~on_sale[spell, product])
        for at in wrong:
            since = np.flatnonzero(on_sale[: spell[at] + 1, product[at]]).max(initial=0)
            on_sale[since : spell[at] + 1, product[at]] = True
            example = example or f"{ids[product[at]]} on {labels[day]}"
        against += len(wrong)
        open_to_the_end.append(on_sale[-1].copy())
        offers.append(Offers(start, np.packbits(on_sale, axis=1), spell))
    if against:
        notes.append(
            f"The log contradicts {source}: {against:,} of {len(sales.day):,} tickets were sold while closed, such as "
            f"{example}. Each product counts as on sale up to its last such sale."
        )
    _note_unexplained_limits(sales.counts(len(ids)), np.array(open_to_the_end), ids, source, notes)
    return offers


def _note_unexplained_limits(
    counts: Ints, is_open: np.ndarray, ids: tuple[str, ...], source: str, notes: list[str]
) -> None:
    """Demand seldom reaches its highest figure. Sales do so day after day where a limit stops them."""
    most = counts.max(axis=0)
    at_most, just_below = ((is_open & (counts == most - less)).sum(axis=0) for less in (0, 1))
    piled = (most > 2) & (at_most >= _ALWAYS_THE_SAME) & (at_most - just_below > 3 * np.sqrt(at_most + just_below))
    if piled.any():
        worst = int((at_most * piled).argmax())
        notes.append(
            f"The log contradicts {source}: the sales of {piled.sum():,} products stop at one figure while still on "
            f"sale, such as {ids[worst]} at {most[worst]} on {at_most[worst]} days. If a limit closed them, their "
            "demand is understated; give the --plan in force, or --closures."
        )
