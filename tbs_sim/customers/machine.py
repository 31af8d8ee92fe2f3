"""A diversion matrix as the states and transitions that the kernels step through."""

from collections.abc import Sequence

import numpy as np

from tbs_sim.kernels.compiler.jit import Indexes, Ints
from tbs_sim.kernels.drawing.chains import CERTAIN, SINGLE, Chains
from tbs_sim.model.diversion import NO_SECOND, WAIT, Diversion
from tbs_sim.model.scenario import Scenario

NO_DIVERSION = Diversion.from_entries([])


def chains_of(scenario: Scenario) -> Chains:
    """States are the products, the products after waiting, then each pair in the matrix."""
    matrix, products = scenario.diversion or NO_DIVERSION, len(scenario.products)
    sizes, thresholds, targets, pairs = np.zeros(products, np.int64), [], [], np.zeros((0, 2), np.int64)
    start, end, widening = scenario.line.first_leg, scenario.line.end_leg, True
    for source, first, second, probability in matrix.blocks():
        paired, target = second != NO_SECOND, np.where(first == WAIT, source + products, first)
        target[paired] = 2 * products + len(pairs) + np.arange(paired.sum())
        pairs = np.concatenate([pairs, np.column_stack([first[paired], second[paired]])])
        asked = np.where(first == WAIT, source, first)
        widening &= bool(((start[asked] <= start[source]) & (end[asked] >= end[source])).all())
        running = np.append(0, np.cumsum(np.rint(probability * CERTAIN).astype(np.int64)))
        thresholds.append(running[1:] - running[np.searchsorted(source, np.arange(products))[source]])
        targets.append(target.astype(np.uint32))
        sizes += np.bincount(source, minlength=products)
    own, bounds, no_row = np.arange(products), np.append(0, np.cumsum(sizes)), np.zeros(len(pairs), np.int64)
    chains = Chains(
        first=np.concatenate([own, own, pairs[:, 0]]).astype(np.uint32),
        second=np.append(np.full(2 * products, SINGLE), pairs[:, 1]),
        waited=np.repeat([False, True, False], [products, products, len(pairs)]),
        row_start=np.concatenate([bounds[:-1], bounds[:-1], no_row]).astype(np.uint32),
        row_end=np.concatenate([bounds[1:], bounds[1:], no_row]).astype(np.uint32),
        staying=sizes,
        threshold=np.concatenate(thresholds),
        target=np.concatenate(targets),
        starts=np.zeros(1, np.int64),
        max_attempts=scenario.rules.max_attempts,
        widening=widening,
    )
    return _ending_at(chains, chains.row_end)


def _ending_at(chains: Chains, row_end: Indexes) -> Chains:
    staying, has_row = np.zeros(len(row_end), np.int64), row_end > chains.row_start
    staying[has_row] = chains.threshold[row_end[has_row] - 1]
    return chains._replace(row_end=row_end, staying=staying)


def without_waiting(chains: Chains) -> Chains:
    """For a policy that never reopens: a customer who would wait leaves."""
    waits = chains.row_end > chains.row_start
    waits[waits] = chains.waited[chains.target[chains.row_end[waits] - 1]]
    return _ending_at(chains, chains.row_end - waits)


def joined(machines: Sequence[Chains]) -> Chains:
    """One machine for several matrices of a line. `starts` says where each one's states begin."""
    states = np.cumsum([0, *(len(each.first) for each in machines)])
    rows = np.cumsum([0, *(len(each.target) for each in machines)])

    def shifted(name: str, by: Ints | None = None) -> np.ndarray:
        parts = [getattr(each, name) for each in machines]
        whole = np.concatenate(parts)
        return whole if by is None else (whole + np.repeat(by[:-1], [*map(len, parts)])).astype(whole.dtype)

    return machines[0]._replace(
        first=shifted("first"),
        second=shifted("second"),
        waited=shifted("waited"),
        row_start=shifted("row_start", rows),
        row_end=shifted("row_end", rows),
        staying=shifted("staying"),
        threshold=shifted("threshold"),
        target=shifted("target", states),
        starts=states[:-1],
        widening=all(each.widening for each in machines),
    )


def can_divert(chains: Chains) -> bool:
    """Whether anyone ever asks for something other than their first choice."""
    is_pair = chains.second != SINGLE
    return bool(is_pair.any() or (chains.max_attempts > 1 and not chains.waited[chains.target].all()))
