"""Eight doubles as one value, for the loops that the compiler cannot keep in registers by itself.

LLVM maps them onto whatever vector registers the processor has. Nothing here checks bounds.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()
register_model(_LanesType)(partial(models.PrimitiveModel, be_type=_VECTOR))
# Its own annotations count the first argument, the typing context, as one that callers give.
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + LANES]` of a contiguous float64 vector."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8, typ=_VECTOR)

    return _lanes(array, types.intp), generate


@_intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.none(array, types.intp, _lanes), generate


@_intrinsic
def less_product(_: Any, total: Any, array: Any, index: Any, values: Any) -> Any:
    """`total - array[index] * values`, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[1])(context, builder, args[1]).data
        number, spread = builder.load(builder.gep(data, [args[2]])), _VECTOR(ir.Undefined)
        for lane in range(LANES):
            spread = builder.insert_element(spread, number, cgutils.int32_t(lane))
        product = builder.fmul(spread, args[3], flags=["contract"])
        return builder.fsub(args[0], product, flags=["contract"])

    return _lanes(_lanes, array, types.intp, _lanes), generate


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())
