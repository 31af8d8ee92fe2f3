"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import logging
import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import Any

from tbs_sim.errors import InputError
from tbs_sim.experiments.cells import Outcome, Task, begun, run_on_worker, searches_in
from tbs_sim.version import __version__

Executor = Callable[[Iterable[Task]], Iterator[tuple[Task, dict[int, Outcome]]]]
_CONNECT_SECONDS = 5
_WORKER_SECONDS = 120
_TASKS_PER_THREAD = 3


def locally(tasks: Iterable[Task]) -> Iterator[tuple[Task, dict[int, Outcome]]]:
    """Each task on all threads. The next is begun first, so that they keep busy while the caller's Python runs."""
    under_way = deque[tuple[Task, ExitStack, Callable[[], dict[int, Outcome]]]]()

    def all_but(count: int) -> Iterator[tuple[Task, dict[int, Outcome]]]:
        while len(under_way) > count:
            task, stack, finish = under_way.popleft()
            with stack:
                yield task, finish()

    try:
        for task in tasks:
            under_way.append((task, stack := ExitStack(), stack.enter_context(begun(task))))
            yield from all_but(0 if searches_in(task.recipe) else 1)  # a search is stored before another starts
        yield from all_but(0)
    finally:
        for _, stack, _ in under_way:
            stack.close()


@contextmanager
def executor(scheduler: Any) -> Iterator[Executor]:
    """`scheduler` is None, an address, or a Dask `Client`, which stays open."""
    if scheduler is None:
        yield locally
    elif isinstance(scheduler, str):
        with _connect(scheduler) as client:
            yield partial(_on_cluster, client)
    elif hasattr(scheduler, "submit") and hasattr(scheduler, "nthreads"):
        yield partial(_on_cluster, scheduler)
    else:
        raise InputError(f"the scheduler is {scheduler!r}; give an address such as tcp://HOST:8786, or a Dask Client.")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask; install tbs-sim with its extra: pip install ".[dask]".') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}); check the address, and that it is running."
        ) from None


def _installed_version() -> str:
    return __version__


def _threads(client: Any) -> int:
    """The cluster's threads, once it has any."""
    deadline, warned = time.monotonic() + _WORKER_SECONDS, False
    while not (threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise InputError(
                f"the scheduler has had no workers for {_WORKER_SECONDS} s; start some with `dask worker`."
            )
        if not warned:
            logging.getLogger("tbs_sim").warning("The scheduler has no workers; waiting for one.")
        warned = True
        time.sleep(0.2)
    return threads


def _on_cluster(client: Any, tasks: Iterable[Task]) -> Iterator[tuple[Task, dict[int, Outcome]]]:
    """Keep a few tasks per thread in flight. The scheduler runs a lost worker's tasks again."""
    from distributed import KilledWorker

    # Dask's `wait` and `as_completed` look for a default client, which this need not be.
    waiting, running, finished = iter(tasks), dict[Any, Task](), queue.SimpleQueue[Any]()
    try:
        _threads(client)
        versions = client.run(_installed_version, on_error="return")
        for worker, version in versions.items():
            if version != __version__ and not isinstance(version, OSError):
                raise InputError(f"worker {worker} answers {version!r}; install tbs-sim {__version__} on every worker.")
        while True:
            for task in islice(waiting, max(0, _TASKS_PER_THREAD * _threads(client) - len(running))):
                # Wrapped, because Dask would search a tuple's contents for tasks of its own.
                future = client.submit(partial(run_on_worker, task), key=f"tbs-sim-{uuid.uuid4()}")
                running[future] = task
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                continue
            yield running.pop(future), future.result()
    except Exception as error:
        # A lost scheduler shows as whichever call meets it first, and Dask has no one class for that.
        if client.status == "running" and not isinstance(error, CancelledError | KilledWorker | OSError):
            raise
        cause = "its scheduler was lost" if client.status != "running" else " ".join(str(error).split())
        raise ConnectionError(f"the cluster failed ({cause}); run the same command again to go on") from None
    finally:
        for future in running:
            future.release()
