"""Threads over draws.

Kernels run on a pool of plain threads, not in `prange`. No Numba threading layer ever enters a parallel region,
so any number of Python threads may call in, a forked child keeps working, and Ctrl-C is heard between chunks.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Generic, Self, TypeVar

import numba

Result = TypeVar("Result")


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="tbs-sim")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@contextmanager
def limited_to(threads: int) -> Iterator[None]:
    """Limit the calling thread's runs to `threads`, or to all cores if there are fewer."""
    before = numba.get_num_threads()
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    try:
        yield
    finally:
        numba.set_num_threads(before)


class Spread(Generic[Result]):
    """`work` on chunks of at most `most` draws. Helpers begin as the `with` block does, and stop when it is left.

    The calling thread joins in with `finish`, so a helper that wakes late, or is busy, holds nobody up. Chunks shrink
    towards the end, so that all threads finish together.
    """

    def __init__(self, work: Callable[[range], Result], draws: range, most: int) -> None:
        self._work, self._left, self._most, self._threads = work, draws, most, numba.get_num_threads()
        self._least = max(1, min(most // 40, -(-len(draws) // self._threads)))
        self._lock, self._results = threading.Lock(), deque[Result]()

    def __enter__(self) -> Self:
        count = min(self._threads, -(-len(self._left) // self._least)) - 1
        self._helpers = [_pool(self._threads - 1).submit(self._help) for _ in range(count)]
        return self

    def __exit__(self, *_error: object) -> None:
        with self._lock:
            self._left = range(0)

    def _next_chunk(self) -> range:
        with self._lock:
            share = max(self._least, len(self._left) * 7 // (8 * self._threads))
            size = self._most if self._threads == 1 else min(self._most, share)
            chunk, self._left = self._left[:size], self._left[size:]
        return chunk

    def _help(self) -> None:
        try:
            while chunk := self._next_chunk():
                self._results.append(self._work(chunk))
        finally:
            self.__exit__()

    def finish(self, collect: Callable[[Result], object]) -> None:
        """The calling thread `collect`s the results, in no set order."""
        while chunk := self._next_chunk():
            self._results.append(self._work(chunk))
            while self._results:
                collect(self._results.popleft())
        for helper in self._helpers:
            if not helper.cancel():
                helper.result()
        for result in self._results:
            collect(result)


def over_draws(
    work: Callable[[range], Result], draws: range, most: int, collect: Callable[[Result], object] = lambda _result: None
) -> None:
    with Spread(work, draws, most) as spread:
        spread.finish(collect)
