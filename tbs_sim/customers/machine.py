"""A diversion matrix as the states and transitions that the kernels step through."""

import numpy as np

from tbs_sim.kernels.drawing.chains import CERTAIN, SINGLE, Chains
from tbs_sim.model.diversion import NO_SECOND, WAIT, Diversion
from tbs_sim.model.scenario import Scenario

NO_DIVERSION = Diversion.from_entries([])


def chains_of(scenario: Scenario) -> Chains:
    """States are the products, the products after waiting, then each pair in the matrix."""
    matrix, products = scenario.diversion or NO_DIVERSION, len(scenario.products)
    own, pairs = np.arange(products), np.flatnonzero(matrix.second != NO_SECOND)
    target = np.where(matrix.first == WAIT, matrix.source + products, matrix.first)
    target[pairs] = 2 * products + np.arange(len(pairs))
    bounds = np.searchsorted(matrix.source, np.arange(products + 1))
    running = np.append(0, np.cumsum(np.rint(matrix.probability * CERTAIN).astype(np.int64)))
    no_row = np.zeros(len(pairs), np.int64)
    return Chains(
        first=np.concatenate([own, own, matrix.first[pairs]]).astype(np.uint32),
        second=np.append(np.full(2 * products, SINGLE), matrix.second[pairs]),
        waited=np.repeat([False, True, False], [products, products, len(pairs)]),
        row_start=np.concatenate([bounds[:-1], bounds[:-1], no_row]).astype(np.uint32),
        row_end=np.concatenate([bounds[1:], bounds[1:], no_row]).astype(np.uint32),
        threshold=running[1:] - running[bounds[matrix.source]],
        target=target.astype(np.uint32),
        max_attempts=scenario.rules.max_attempts,
    )


def can_divert(chains: Chains) -> bool:
    """Whether anyone ever asks for something other than their first choice."""
    is_pair = chains.second != SINGLE
    return bool(is_pair.any() or (chains.max_attempts > 1 and not chains.waited[chains.target].all()))
