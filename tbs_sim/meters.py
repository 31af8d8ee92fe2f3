"""Progress reporting. The library counts; whoever called `progress` shows the count."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_bar: ContextVar[Callable[..., Any] | None] = ContextVar("bar", default=None)
_compiling = 0.0  # seconds so far


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Around compiling, which one thread does at a time. It counts towards no time limit and no estimate."""
    global _compiling
    start = clock()
    try:
        yield
    finally:
        _compiling += clock() - start


def clock() -> float:
    """Seconds of work, from some start."""
    return time.monotonic() - _compiling


@contextmanager
def progress(bar: Callable[..., Any] | None) -> Iterator[None]:
    """Show the progress of calls made inside, as a `with` block.

    Args:
        bar: `tqdm`, or anything called like it; None for silence.
    """
    token = _bar.set(bar)
    try:
        yield
    finally:
        _bar.reset(token)


@contextmanager
def meter(label: str, total: int, unit: str, done: int = 0) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished work. Meters opened inside this one stay silent."""
    bar = _bar.get()
    if bar is None:
        yield lambda _amount: None
        return
    with bar(desc=label, total=total, unit=unit, initial=done) as shown, progress(None):
        compiled = _compiling

        def advance(amount: int) -> None:
            nonlocal compiled
            if compiled != _compiling and hasattr(shown, "unpause"):
                shown.unpause()
            compiled = _compiling
            shown.update(amount)

        yield advance
