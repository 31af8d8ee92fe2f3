"""Totals: telling them from the rows that they add up, and checking those against them."""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

from tbs_sim.errors import InputError

ANY = object()  # in a key, where a row says `Total`
_MOST_ROUNDING = 0.02  # of a total


class Sum(NamedTuple):
    value: float
    terms: int


def agrees(total: float, sums: Iterable[Sum]) -> bool:
    """Whether a total is one of the sums. Figures may have been rounded to the total's own last digit."""
    unit = next((10.0**-places for places in range(7) if math.isclose(total, round(total, places), abs_tol=1e-9)), 1e-6)
    return any(
        abs(total - value) <= 1e-6 + min(unit * (terms + 1) / 2 * (terms > 1), _MOST_ROUNDING * abs(total))
        for value, terms in sums
    )


def disagreement(place: str, total: float, found: float, remedy: str = "correct one of them") -> InputError:
    return InputError(f"{place}: the total is {total:,.10g}, but its figures add up to {found:,.10g}; {remedy}.")


class Entry(NamedTuple):
    """A row of a long table."""

    row: int
    key: tuple[Hashable, ...]  # what it is of; `ANY` where it says total
    value: float  # NaN where it cannot be read
    may_stand: bool = True  # for itself, if it turns out to be the total of no other rows


def total_rows(entries: Sequence[Entry], place: Callable[[int], str] | None, core: int | None = None) -> set[int]:
    """The rows that add others up. With `place` to name a row, one that does so wrongly is refused.

    A row whose class is `All` is no total where its trip has no other rows. A total may ignore all but the `core`
    first parts of the key, or be that of the rows since the last total or up to the next.
    """
    by_pattern: dict[tuple[bool, ...], list[Entry]] = defaultdict(list)
    for entry in entries:
        if ANY in entry.key:
            by_pattern[tuple(part is ANY for part in entry.key)].append(entry)
    if not by_pattern:
        return set()
    plain, totals = [entry for entry in entries if ANY not in entry.key], set[int]()
    for pattern in sorted(by_pattern, key=sum):
        whole, cores, own = _sums(plain, pattern, None), _sums(plain, pattern, core), by_pattern[pattern]
        blocks = _blocks(plain, own)
        for at, entry in enumerate(own):
            if entry.may_stand and entry.key not in whole:
                plain.append(entry)
                continue
            totals.add(entry.row)
            sums = [each for each in (whole.get(entry.key), cores.get(entry.key[:core]), *blocks[at : at + 2]) if each]
            if place and not any(map(math.isnan, (entry.value, sums[0].value))) and not agrees(entry.value, sums):
                raise disagreement(place(entry.row), entry.value, sums[0].value)
    return totals


def _sums(plain: Sequence[Entry], pattern: tuple[bool, ...], parts: int | None) -> dict[tuple[Hashable, ...], Sum]:
    values = defaultdict(list)
    for entry in plain:
        values[tuple(ANY if free else part for part, free in zip(entry.key[:parts], pattern, strict=False))].append(
            entry.value
        )
    return {key: Sum(math.fsum(own), len(own)) for key, own in values.items()}


def _blocks(plain: Sequence[Entry], totals: Sequence[Entry]) -> list[Sum]:
    """The sums before the first total, between each and the next, and after the last."""
    values: list[list[float]] = [[] for _ in range(len(totals) + 1)]
    rows = [entry.row for entry in totals]
    for entry in plain:
        values[bisect(rows, entry.row)].append(entry.value)
    return [Sum(math.fsum(own), len(own)) for own in values]
