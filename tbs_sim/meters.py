"""Progress reporting. The library counts; whoever called `progress` shows the count."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_bar: ContextVar[Callable[..., Any] | None] = ContextVar("bar", default=None)
_compiling = 0.0  # seconds so far
_pauses, _paused_at, _pausing = 0, 0.0, threading.Lock()


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Around compiling, in any number of threads. It counts towards no time limit and no estimate."""
    global _compiling, _pauses, _paused_at
    with _pausing:
        _pauses, _paused_at = _pauses + 1, _paused_at if _pauses else time.monotonic()
    try:
        yield
    finally:
        with _pausing:
            _pauses -= 1
            _compiling += 0 if _pauses else time.monotonic() - _paused_at


def clock() -> float:
    """Seconds of work, from some start."""
    with _pausing:
        return (_paused_at if _pauses else time.monotonic()) - _compiling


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
            if (_pauses or compiled != _compiling) and hasattr(shown, "unpause"):
                shown.unpause()
            compiled = _compiling
            shown.update(amount)

        yield advance
