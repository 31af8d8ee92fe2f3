"""The one exception for bad input, and the checks that word it."""

import difflib
import math
import reprlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import cast


class InputError(ValueError):
    """Bad input. The message names the place, the value and the remedy."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def listing(names: Iterable[object], most: int = 12) -> str:
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def unknown(kind: str, value: object, known: Collection[str]) -> InputError:
    """An error that suggests the nearest known name and lists the choices."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches((value if isinstance(value, str) else shown(value)).lower()[:200], by_lower, n=1)
    hint = f" Did you mean {by_lower[near[0]]!r}?" if near else ""
    return InputError(f"unknown {kind} {shown(value)}.{hint} Choose from: {listing(known) or '(there are none)'}.")


def check_choice(kind: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise unknown(kind, value, known)


def check_number(name: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float if it lies from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} is {shown(value)}; give a number {_span(low, high)}.")
    return float(value)


def check_whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high or value % 1:  # type: ignore[operator]
        raise InputError(f"{name} is {shown(value)}; give a whole number {_span(low, high)}.")
    return int(cast(int, value))


class _Brief(reprlib.Repr):
    def repr_int(self, value: int, level: int) -> str:
        return str(value) if abs(value) < 10**30 else f"a number of {math.floor(math.log10(abs(value))) + 1:,} digits"


_BRIEF = _Brief()
_BRIEF.maxstring = _BRIEF.maxother = 100


def shown(value: object) -> str:
    """A value in a message: short, however long or deep it is."""
    if isinstance(value, Real) and not isinstance(value, int):
        return f"{float(value):.12g}"
    return _BRIEF.repr(value)


def _span(low: float, high: float) -> str:
    if low == -math.inf:
        return "of any size"
    return f"of {low:,} or more" if high == math.inf else f"from {low:,} to {high:,}"
