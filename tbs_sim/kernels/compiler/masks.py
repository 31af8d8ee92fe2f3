"""A mask of 128 lanes, as a Numba type: one vector register, with `&`, `|`, `^`, `~` and a truth value."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model, typeof_impl

from tbs_sim.kernels.compiler.jit import INLINED
from tbs_sim.kernels.compiler.memory import workspace

LANES = 128
WORDS = ir.VectorType(ir.IntType(64), LANES // 64)

Mask = Any  # a mask in compiled code


class MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__("LaneMask")


MASK = MaskType()


@register_model(MaskType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, mask_type: MaskType) -> None:
        super().__init__(manager, mask_type, WORDS)


class Masks(np.ndarray):
    """An array that compiled code reads as masks. Make one with `no_lanes`."""


_DTYPE = np.dtype([("lanes", np.uint8, LANES // 8)])


@typeof_impl.register(Masks)
def _type_of(array: Masks, _context: Any) -> Any:
    return types.Array(MASK, array.ndim, "C")


def no_lanes(*shape: int) -> Masks:
    return workspace(shape, _DTYPE).view(Masks)


def masks_of(flags: np.ndarray) -> Masks:
    """A mask for each row of `LANES` booleans."""
    masks = no_lanes(len(flags))
    np.asarray(masks)["lanes"] = np.packbits(flags, axis=1, bitorder="little")
    return masks


SINGLE_LANES = masks_of(np.eye(LANES, dtype=bool))


def _define(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        return MASK(MASK, MASK), lambda _context, builder, _types, masks: getattr(builder, instruction)(*masks)

    for symbol in operators:
        overload(symbol, jit_options=INLINED)(
            lambda left, right: (lambda left, right: apply(left, right)) if left == right == MASK else None
        )


_define("and_", operator.and_, operator.iand)
_define("or_", operator.or_, operator.ior)
_define("xor", operator.xor, operator.ixor)


@intrinsic
def _inverse(_typing: Any, mask: Any) -> Any:
    return MASK(MASK), lambda _context, builder, _types, masks: builder.not_(masks[0])


@intrinsic
def _any_lane(_typing: Any, mask: Any) -> Any:
    def generate(_context: Any, builder: Any, _types: Any, masks: Any) -> Any:
        flags = builder.icmp_unsigned("!=", masks[0], ir.Constant(WORDS, None))
        word = ir.IntType(WORDS.count)
        return builder.icmp_unsigned("!=", builder.bitcast(flags, word), word(0))

    return types.boolean(MASK), generate


overload(operator.invert, jit_options=INLINED)(lambda mask: (lambda mask: _inverse(mask)) if mask == MASK else None)
overload(bool, jit_options=INLINED)(lambda mask: (lambda mask: _any_lane(mask)) if mask == MASK else None)
