"""A user's own policy: a plain function, compiled and asked from inside the rounds kernel."""

import hashlib
import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from tbs_sim.errors import InputError, check_number, shown
from tbs_sim.kernels.compiler.memory import Books, workspace
from tbs_sim.kernels.offices.gated import FAILED, Asking
from tbs_sim.meters import off_the_clock
from tbs_sim.model.line import check_name
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.gated import GatedSeller
from tbs_sim.policies.kind import Kind
from tbs_sim.reference.gated import AskingOffice

_COUNTS, _FLOATS = (types.Array(kind, 1, "C", readonly=True) for kind in (types.int64, types.float64))
_POINTERS = (types.CPointer(types.int64), types.intp) * 2 + (types.CPointer(types.float64), types.intp)
_compiled: dict[str, Any] = {}  # by fingerprint, for as long as the process lives: kernels hold their addresses


class CustomPolicy:
    """A policy of your own, for `evaluate`, `simulate`, `compare`, `replay`, `sweep` and `benchmark`.

    It is asked only where first come, first served could seat the request, and a yes is seated by that rule.

    Args:
        name: its label in results.
        accept: `accept(product, time, sold, free, settings)`, a plain function that Numba can compile. `product` is
            a position, `time` runs from 0 to 1, `sold` has the tickets by product and `free` the unsold seats by leg,
            train after train. It returns whether to sell, and cannot change its arrays.
        settings: numbers that it gets as an array. They can change without a new compile.
    """

    def __init__(self, name: str, accept: Callable[..., Any], settings: Iterable[float] = ()) -> None:
        check_name("a policy's name", name)
        self.name, self.accept = name, getattr(accept, "py_func", accept)
        if not isinstance(self.accept, FunctionType):
            raise InputError(f"accept is {shown(accept)}; give a plain function.")
        try:
            inspect.signature(self.accept).bind(*range(5))
        except TypeError:
            raise InputError(f"the function of {name!r} must take product, time, sold, free and settings.") from None
        if isinstance(settings, str | Mapping) or not isinstance(settings, Iterable):
            raise InputError(f"settings is {shown(settings)}; give a list of numbers.")
        self.settings = tuple(check_number("a setting", value, -math.inf, math.inf) for value in settings)

    def with_settings(self, settings: Iterable[float]) -> "CustomPolicy":
        """The same policy with other `settings`."""
        return CustomPolicy(self.name, self.accept, settings)

    def __repr__(self) -> str:
        return f"<CustomPolicy {self.name!r}, settings {list(self.settings)}>"

    def __reduce__(self) -> Any:
        """By value, as a cluster's workers have none of the user's modules."""
        own = self.accept
        return CustomPolicy, (
            self.name,
            FunctionType(own.__code__, own.__globals__, own.__name__, own.__defaults__, own.__closure__),
            self.settings,
        )

    @property
    def fingerprint(self) -> str:
        """A digest of the function, and of every value that Numba freezes into it."""
        return hashlib.sha256(ascii(_content(self.accept, ())).encode()).hexdigest()

    def ask(self, product: int, time: float, sold: np.ndarray, free: np.ndarray) -> Any:
        """Run the function as plain Python."""
        try:
            return self.accept(product, time, sold, free, np.array(self.settings))
        except Exception as error:
            raise self.failure(product, time, f"{type(error).__name__}: {error}") from error

    def failure(self, product: int, time: float, cause: str) -> InputError:
        return InputError(
            f"the policy {self.name!r} failed on product {product} at time {time:.4g} ({cause}); correct its function."
        )


def _content(value: Any, within: tuple[Any, ...]) -> Any:
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType) and value not in within:
        named = {name: value.__globals__[name] for name in sorted(_names(value.__code__)) if name in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return _content((value.__code__, value.__defaults__, *named.items(), *cells), (*within, value))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _content(value.co_consts, within)
    if isinstance(value, tuple | list | frozenset):
        return [_content(each, within) for each in (sorted(value, key=repr) if isinstance(value, frozenset) else value)]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    return value.__name__ if isinstance(value, ModuleType | FunctionType) else re.sub(r" at 0x\w+", "", repr(value))


def _names(code: CodeType) -> set[str]:
    return {*code.co_names}.union(*(_names(each) for each in code.co_consts if isinstance(each, CodeType)))


def _checked(function: Any, done: dict[Any, Any]) -> Any:
    """A function compiled with bounds checks, as are the user's functions that it calls, plain or jitted."""
    own = getattr(function, "py_func", function)
    if own not in done:

        def inner(value: Any) -> Any:
            plain = getattr(value, "py_func", value)
            is_theirs = isinstance(plain, FunctionType) and (plain is not value or plain.__globals__ is own.__globals__)
            return _checked(value, done) if is_theirs else value

        scope, cells = dict(own.__globals__), tuple(CellType(cell.cell_contents) for cell in own.__closure__ or ())
        done[own] = numba.njit(boundscheck=True, forceinline=not done)(
            FunctionType(own.__code__, scope, own.__name__, own.__defaults__, cells)
        )
        scope.update({name: inner(scope[name]) for name in _names(own.__code__) & scope.keys()})
        for cell in cells:
            cell.cell_contents = inner(cell.cell_contents)
    return done[own]


def _compile(policy: CustomPolicy) -> Any:
    """A C function that gives 1, 0, or `FAILED` where the user's has raised an error."""
    accept = _checked(policy.accept, {})
    read_only = numba.njit([(kind,) for kind in (_COUNTS, _FLOATS)], forceinline=True)(lambda array: array)

    def ask(product: Any, time: Any, sold: Any, products: Any, free: Any, legs: Any, settings: Any, count: Any) -> int:
        arrays = read_only(numba.carray(sold, products)), read_only(numba.carray(free, legs))
        numbers = read_only(numba.carray(settings, count))
        try:
            return 1 if accept(product, time, arrays[0], arrays[1], numbers) else 0
        except Exception:
            return FAILED

    try:
        answer = (
            accept.get_call_template((types.int64, types.float64, _COUNTS, _COUNTS, _FLOATS), {})[0]
            .cases[0]
            .return_type
        )
        if not isinstance(answer, types.Boolean | types.Number):
            raise InputError(f"the function of {policy.name!r} must return True or False on every path, not {answer}.")
        return numba.cfunc(types.int64(types.int64, types.float64, *_POINTERS), forceinline=True)(ask)
    except InputError:
        raise
    except Exception as error:  # Numba has no one class for code that it cannot take
        lines = [line for line in re.sub(r"\x1b\[\d*m", "", str(error)).splitlines() if line.strip()]
        where = [line.strip() for line in lines if line.startswith('File "')][:1]
        cause = " ".join([*(line.strip() for line in lines if not line.startswith("Failed in"))][:2] + where)[:400]
        raise InputError(f"Numba cannot compile the function of {policy.name!r}: {cause}") from error


def compiled(policy: CustomPolicy) -> Any:
    with global_compiler_lock:
        if (key := policy.fingerprint) not in _compiled:
            with off_the_clock():
                _compiled[key] = _compile(policy)
        return _compiled[key]


class CustomSeller(GatedSeller):
    def __init__(self, scenario: Scenario, policy: CustomPolicy) -> None:
        super().__init__(scenario)
        self.policy, self.address = policy, compiled(policy).address

    def gate(self, books: Books) -> Asking:
        line = self.scenario.line
        return Asking(self.address, np.array(self.policy.settings), workspace(3 + len(line.products) + len(line.legs)))

    def check(self, office: Any) -> None:
        failed, product, time, *counts = office.gate.question
        if failed:  # asked again in Python, it says what is wrong
            self.policy.ask(int(product), time, *np.split(np.array(counts, np.int64), [len(self.scenario.products)]))
            raise self.policy.failure(int(product), time, "an error in its compiled form, such as a division by zero")


def _twin(scenario: Scenario, policy: CustomPolicy) -> AskingOffice:
    compiled(policy)  # so that `replay` refuses what a run would
    return AskingOffice(scenario, policy.ask)


def kind_for(policy: CustomPolicy) -> Kind:
    return Kind(
        name=policy.name,
        meaning="a policy of your own",
        colour="",
        marker="",
        seller=lambda scenario, own, _chains: CustomSeller(scenario, own),
        twin=_twin,
        cost=lambda _scenario, _chains: 30.0,
    )
