"""How kernels are compiled and cached."""

import hashlib
import inspect
import logging
import os
import tempfile
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event
from numba.extending import overload_method, register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indexes = NDArray[np.uint32]  # unsigned, so that compiled code skips the test for a negative index
Words = NDArray[np.uint64]
Word = Any  # one unsigned 64-bit integer

# Casts. Numba turns arithmetic between signed and unsigned 64-bit integers into floats, so kernels say which they mean.
signed: Any = np.int64
unsigned: Any = np.uint64

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

# Kernels allocate nothing, so they do without Numba's runtime and its reference counts on every array.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True}
_configuring = threading.Lock()
_methods: dict[str, dict[type, Callable[..., Any]]] = {}


@cache
def cache_folder() -> Path | None:
    """A writable folder named after the source of all kernels, or None if there is none.

    Numba's own cache overlooks a change to a callee in another file, and to bounds checking.
    """
    digest = hashlib.sha256(repr((numba.__version__, numba.config.BOUNDSCHECK)).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    for root in filter(None, (numba.config.CACHE_DIR, platformdirs.user_cache_dir())):
        folder = Path(root, "tbs-sim", digest.hexdigest()[:16])
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def kernel(function: Function) -> Function:
    """Compile an entry point. It releases the GIL, so that threads run it side by side."""
    with _configuring:
        folder, configured = cache_folder(), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder or "")  # read once, while the dispatcher is made
        try:
            return cast(Function, numba.njit(nogil=True, cache=folder is not None, **_OPTIONS)(function))
        finally:
            numba.config.CACHE_DIR = configured


def inline(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    return cast(Function, register_jitable(forceinline=True, **_INNER)(function))


def methods(cls: Class) -> Class:
    """Let kernels call the methods of a NamedTuple. The call is resolved, and inlined, when they compile.

    Methods of one name must have the same parameters in every class.
    """
    for name, method in vars(cls).items():
        if inspect.isfunction(method) and method.__module__ == cls.__module__:
            _register(cls, name, method)
    return cls


def _register(cls: type, name: str, method: Callable[..., Any]) -> None:
    known = _methods.setdefault(name, {})
    known[cls] = method
    if len(known) > 1:
        return

    # Numba takes the first overload of a method name for all named tuples, so one serves every class.
    @overload_method(numba.types.BaseNamedTuple, name, jit_options={"forceinline": True, **_INNER}, strict=False)
    @wraps(method)
    def choose(self: Any, *_arguments: Any) -> Any:
        return known.get(self.instance_class)


class _Announcer(event.Listener):
    """Says once why a first run pauses."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.announced = True
            kept = "for later runs" if cache_folder() else "only in memory: set NUMBA_CACHE_DIR to a writable folder"
            logging.getLogger("tbs_sim").info("Compiling kernels for this processor; they are kept %s.", kept)

    def on_end(self, _ended: Any) -> None:
        return


event.register("numba:compile", _Announcer())
