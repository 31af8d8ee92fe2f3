"""How kernels are compiled. Nothing here changes how Numba treats anyone else's code."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, register_jitable
from numpy.typing import NDArray

from tbs_sim.kernels.compiler import pipelines
from tbs_sim.kernels.compiler.cache import KernelCache
from tbs_sim.kernels.compiler.references import Class, Reference, by_reference
from tbs_sim.meters import off_the_clock

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indexes = NDArray[np.uint32]  # unsigned, so that compiled code skips the test for a negative index
Words = NDArray[np.uint64]
Word = Any  # one unsigned 64-bit integer

# Casts. Numba turns arithmetic between signed and unsigned 64-bit integers into floats, so kernels say which they mean.
signed: Any = np.int64
unsigned: Any = np.uint64

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without Numba's runtime and its reference counts on every array.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PART = {"no_cpython_wrapper": True, **_OPTIONS}
INLINED = {"forceinline": True, "pipeline_class": pipelines.FRAGMENT, **_PART}
_apart: set[Callable[..., Any]] = set()
_calls: dict[tuple[type, str], type] = {}


class _Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], pipeline: type) -> None:
        super().__init__(function, targetoptions={"nopython": True, "nogil": True, **_OPTIONS}, pipeline_class=pipeline)
        self._cache = KernelCache(function, self.targetctx)

    def compile(self, signature: Any) -> Any:
        # Claimed first, so that other threads can compile while this one waits for another process.
        with off_the_clock(), self._cache.claimed(signature), global_compiler_lock:
            return super().compile(signature)


def kernel(function: Function) -> Function:
    """Compile an entry point. It releases the GIL, so that threads run it side by side."""
    return cast(Function, _Kernel(function, pipelines.WHOLE))


def unrolled_kernel(function: Function) -> Function:
    """The same for one whose loops are long and simple."""
    return cast(Function, _Kernel(function, pipelines.UNROLLED))


def inline(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    return cast(Function, register_jitable(**INLINED)(function))


def apart(function: Function) -> Function:
    """The same, but it stays a function: a hot loop then has all the registers, and a long one is compiled once."""
    _apart.add(function)
    return cast(Function, register_jitable(**_PART, pipeline_class=pipelines.APART)(function))


@inline
def copy(source: Any, target: Any) -> None:
    """Assigning to a slice would need Numba's runtime."""
    for at in range(len(source)):
        target[at] = source[at]


@inline
def fill(target: Any, value: Any) -> None:
    for at in range(len(target)):
        target[at] = value


def methods(cls: Class) -> Class:
    """Let kernels call the methods of a NamedTuple. The call is resolved, and inlined, when they compile."""
    for name, method in vars(cls).items():
        if inspect.isfunction(method) and method.__module__ == cls.__module__:
            _calls[cls, name] = _call_of((cls, name), method if method in _apart else inline(method))
    return by_reference(cls)


def _call_of(name: tuple[type, str], method: Callable[..., Any]) -> type:
    """`overload_method` would claim the method's name in every named tuple, the user's too."""

    class Call(AbstractTemplate):
        key = name

        def generic(self, arguments: Any, keywords: Any) -> Any:
            function = self.context.resolve_value_type(method)
            return function.get_call_type(
                self.context, (self.this, *map(types.unliteral, arguments)), keywords
            ).as_method()

    @lower_builtin(name, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = context.typing_context.resolve_value_type(method)
        compiled = context.get_function(function, function.get_call_type(context.typing_context, signature.args, {}))
        return compiled(builder, arguments)

    return Call


@infer_getattr
class _Methods(AttributeTemplate):
    key = types.BaseNamedTuple

    def generic_resolve(self, own: Any, name: str) -> Any:
        call = _calls.get((own.instance_class, name))
        return call and types.BoundFunction(call, own)


@infer_getattr
class _MethodsByReference(_Methods):
    key = Reference
