"""Progress reporting. The library counts; whoever called `progress` shows the count."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_bar: ContextVar[Callable[..., Any] | None] = ContextVar("bar", default=None)


@contextmanager
def progress(bar: Callable[..., Any] | None) -> Iterator[None]:
    """Show the progress of calls made inside, with `tqdm` or anything called like it."""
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
        yield shown.update
