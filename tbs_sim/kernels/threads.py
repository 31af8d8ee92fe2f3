"""Threads over draws.

Kernels run on a pool of plain threads, not in `prange`. No Numba threading layer ever enters a parallel region,
so any number of Python threads may call in, a forked child keeps working, and Ctrl-C is heard between chunks.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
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


def over_draws(work: Callable[[range], Result], draws: range, most: int) -> Iterator[tuple[range, Result]]:
    """Run `work` on chunks of at most `most` draws, and yield each with its result, in order."""
    threads = numba.get_num_threads()
    count = min(len(draws), -(-len(draws) // (most * threads)) * threads)
    chunks = (draws[len(draws) * part // count : len(draws) * (part + 1) // count] for part in range(count))
    if threads == 1 or count == 1:
        yield from ((chunk, work(chunk)) for chunk in chunks)
        return
    running: deque[tuple[range, Future[Result]]] = deque()
    try:
        for chunk in chunks:
            running.append((chunk, _pool(threads).submit(work, chunk)))
            if len(running) > 2 * threads:
                done, future = running.popleft()
                yield done, future.result()
        yield from ((done, future.result()) for done, future in running)
    finally:
        for _chunk, future in running:
            future.cancel()
