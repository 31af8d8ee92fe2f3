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
from typing import TypeVar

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


def over_draws(
    work: Callable[[range], Result], draws: range, most: int, collect: Callable[[Result], object] = lambda _result: None
) -> None:
    """Run `work` on chunks of at most `most` draws. The calling thread `collect`s the results, in no set order.

    It takes chunks like its helpers, so a helper that wakes late holds nobody up. Chunks shrink towards the end, so
    that all threads finish together.
    """
    threads, lock, results = numba.get_num_threads(), threading.Lock(), deque[Result]()
    left = draws
    least = max(1, min(most // 40, -(-len(draws) // threads)))

    def next_chunk() -> range:
        nonlocal left
        with lock:
            size = most if threads == 1 else min(most, max(least, len(left) * 7 // (8 * threads)))
            chunk, left = left[:size], left[size:]
        return chunk

    def help_out() -> None:
        nonlocal left
        try:
            while chunk := next_chunk():
                results.append(work(chunk))
        finally:
            with lock:
                left = range(0)

    helpers = [_pool(threads - 1).submit(help_out) for _ in range(min(threads, -(-len(draws) // least)) - 1)]
    try:
        while chunk := next_chunk():
            results.append(work(chunk))
            while results:
                collect(results.popleft())
    finally:
        with lock:
            left = range(0)
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    for result in results:
        collect(result)
