"""How sure a fitted scenario is: its estimates from other samples of the same days."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tbs_sim.model.line import Line


@dataclass(frozen=True, eq=False)
class Resamples:
    """A row per resample."""

    mean: NDArray[np.float64]  # products
    sd: NDArray[np.float64]
    shock: NDArray[np.float64]
    probability: NDArray[np.float64]  # entries of the scenario's matrix

    def __len__(self) -> int:
        return len(self.mean)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Resamples) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(
            b"".join(each.tobytes() for each in (self.mean, self.sd, self.shock, self.probability))
        ).hexdigest()

    def line(self, line: Line, number: int) -> Line:
        own = zip(line.products, self.mean[number].tolist(), self.sd[number].tolist(), strict=True)
        return replace(line, products=tuple(replace(product, mean=mean, sd=sd) for product, mean, sd in own))
