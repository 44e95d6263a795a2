"""A Numba type of 16 numbers side by side, and its operations.

They are written as LLVM vector operations, which LLVM maps to what the processor has: AVX-512, AVX2, NEON.
Numba's own loop vectoriser cannot use bit masks or transpose in registers.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ...native.intrinsics import INT32, INT64, address

LANES = 16
_BITS_OF_BYTE = np.arange(256)[:, None] >> np.arange(8) & 1  # [byte, bit]


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), LANES))


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda left, right: left if isinstance(left, Lanes) and left == right else None)

    @lower_builtin(symbol, Lanes, Lanes)
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _operation(build: Callable[..., Any]) -> Callable[..., Any]:
    """Adapt a function of the builder and the arguments to Numba's form."""
    return lambda context, builder, signature, arguments: build(builder, *arguments)


def _constant(vector_type: Any, value: float) -> Any:
    return vector_type([vector_type.element(value)] * LANES)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(INT32, len(picks))([INT32(pick) for pick in picks]))


def _flags(builder: Any, mask: Any) -> Any:
    return builder.bitcast(mask, ir.VectorType(ir.IntType(1), LANES))


def _has(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _table_row(builder: Any, name: str, table: np.ndarray, row: Any) -> Any:
    """A row of the constant `table` [rows, 8] of integers."""
    if (constant := builder.module.globals.get(name)) is None:
        constant = cgutils.global_constant(builder.module, name, cgutils.make_bytearray(table.astype("i4").tobytes()))
        constant.linkage, constant.align = "linkonce_odr", 64
    offset = builder.shl(builder.zext(row, INT64), INT64(3))
    return _load_part(builder, builder.bitcast(constant, INT32.as_pointer()), offset, 8)


def _join(builder: Any, parts: list[Any]) -> Any:
    """One vector from a power of two of shorter ones."""
    while len(parts) > 1:
        picks = list(range(2 * parts[0].type.count))
        parts = [_shuffle(builder, parts[i], parts[i + 1], picks) for i in range(0, len(parts), 2)]
    return parts[0]


def _load_part(builder: Any, first: Any, offset: Any, length: int) -> Any:
    part_type = ir.VectorType(first.type.pointee, length)
    return builder.load(builder.bitcast(builder.gep(first, [offset]), part_type.as_pointer()), align=4, typ=part_type)


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    function_type = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), arguments)


def _multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.v{LANES}{left.type.element.intrinsic_name}", left, right, addend)


def _vector_address(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    vector_type = context.get_value_type(Lanes(signature.args[0].dtype))
    return builder.bitcast(address(context, builder, signature, arguments), vector_type.as_pointer()), vector_type


@intrinsic
def load(_: Any, memory: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, vector_type = _vector_address(context, builder, signature, arguments)
        return builder.load(pointer, align=4, typ=vector_type)

    return Lanes(memory.dtype)(memory, types.intp), build


@intrinsic
def store(_: Any, memory: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _vector_address(context, builder, signature, arguments)[0], align=4)
        return context.get_dummy_value()

    return types.none(memory, types.intp, Lanes(memory.dtype)), build


@intrinsic
def splat(_: Any, memory: Any, value: Any) -> Any:
    """`value` in every lane, in the type of `memory`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        blank = context.get_value_type(signature.return_type)(ir.Undefined)
        return _shuffle(builder, builder.insert_element(blank, arguments[1], INT32(0)), blank, [0] * LANES)

    return Lanes(memory.dtype)(memory, memory.dtype), build


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    return left(left, left, left), _operation(_multiply_add)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return left(left, left), _operation(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    return left(left, left), _operation(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    name = f"llvm.fabs.v{LANES}f{vector.dtype.bitwidth}"
    return vector(vector), _operation(lambda builder, value: _call(builder, name, value))


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes whose bit of the 16-bit `mask` is set, and `otherwise` in the rest."""

    def build(builder: Any, bits: Any, *choices: Any) -> Any:
        return builder.select(_flags(builder, bits), *choices)

    return chosen(types.uint16, chosen, chosen), _operation(build)


@intrinsic
def only(_: Any, mask: Any, vector: Any) -> Any:
    """`where(mask, vector, 0)`, faster for a mask that was read from memory.

    Only AVX-512 has registers for masks. Elsewhere, looking a mask's bytes up beats spreading its bits.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, value = arguments
        if _has(context, "avx512f"):
            return builder.select(_flags(builder, bits), value, _constant(value.type, 0))
        each_byte = builder.and_(bits, bits.type(255)), builder.lshr(bits, bits.type(8))
        flags = _join(builder, [_table_row(builder, "spread_bits", -_BITS_OF_BYTE, byte) for byte in each_byte])
        integers = ir.VectorType(ir.IntType(vector.dtype.bitwidth), LANES)
        masked = builder.and_(builder.bitcast(value, integers), builder.sext(flags, integers))
        return builder.bitcast(masked, value.type)

    return vector(types.uint16, vector), build


@intrinsic
def gather_pairs(_: Any, table: Any, rows: Any) -> Any:
    """The two columns of `table` [rows, 2] at the 16 `rows`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, numbers = arguments
        offsets = [builder.zext(builder.load(builder.gep(numbers, [INT32(lane)])), INT64) for lane in range(LANES)]
        pairs = [_load_part(builder, first, builder.shl(offset, INT64(1)), 2) for offset in offsets]
        # This order needs no shuffle across the 128-bit parts of a register.
        even, odd = (_join(builder, [pair for i, pair in enumerate(pairs) if i // 2 % 2 == side]) for side in (0, 1))
        picks = [lane // 4 * 4 + lane % 2 * 2 + lane // 2 % 2 * LANES for lane in range(LANES)]
        columns = [_shuffle(builder, even, odd, [pick + column for pick in picks]) for column in (0, 1)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(Lanes(table.dtype), 2)(table, rows), build


@intrinsic
def exceeds(_: Any, left: Any, right: Any) -> Any:
    """The mask of the lanes where `left > right`."""

    def build(builder: Any, *sides: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered(">", *sides), ir.IntType(LANES))

    return types.uint16(left, left), _operation(build)


@intrinsic
def equals(_: Any, left: Any, right: Any) -> Any:
    """The mask of the lanes where two vectors of integers agree."""

    def build(builder: Any, *sides: Any) -> Any:
        return builder.bitcast(builder.icmp_signed("==", *sides), ir.IntType(LANES))

    return types.uint16(left, left), _operation(build)


@intrinsic
def count(_: Any, mask: Any) -> Any:
    return types.int64(types.uint16), _operation(lambda builder, bits: builder.zext(builder.ctpop(bits), INT64))


@intrinsic
def store_packed(_: Any, memory: Any, index: Any, mask: Any, vector: Any) -> Any:
    """Store the lanes of `mask` side by side from `memory[index]`. The rest of those 16 places is overwritten.

    LLVM's portable form of this is still experimental, so processors without AVX2 or AVX-512 go lane by lane.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, (bits, value) = address(context, builder, signature, arguments), arguments[2:]
        register = 512 if _has(context, "avx512f") else 256 if _has(context, "avx2") else 0
        width = max(1, register // memory.dtype.bitwidth)
        for first in range(0, LANES, width):
            own_bits = builder.and_(builder.lshr(bits, bits.type(first)), bits.type(2**width - 1))
            part = _shuffle(builder, value, value, list(range(first, first + width)))
            if register == 512:
                chosen = _shuffle(builder, _flags(builder, own_bits), _flags(builder, own_bits), list(range(width)))
                name = f"llvm.x86.avx512.mask.compress.v{width}{part.type.element.intrinsic_name}"
                part = _call(builder, name, part, part, chosen)
            elif register == 256:  # look up the order of the 32-bit words that brings the chosen lanes to the front
                orders = np.argsort(-_BITS_OF_BYTE[: 2**width, :width].repeat(8 // width, axis=1), kind="stable")
                order = _table_row(builder, f"packing_order_{width}", orders, own_bits)
                words = builder.bitcast(part, ir.VectorType(ir.FloatType(), 8))
                part = _call(builder, "llvm.x86.avx2.permps", words, order)
            builder.store(part, builder.bitcast(target, part.type.as_pointer()), align=4)
            target = builder.gep(target, [builder.zext(builder.ctpop(own_bits), INT64)])
        return context.get_dummy_value()

    return types.none(memory, types.intp, types.uint16, Lanes(memory.dtype)), build


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, in a fixed order."""

    def build(builder: Any, value: Any) -> Any:
        for distance in (8, 4, 2, 1):
            value = builder.fadd(value, _shuffle(builder, value, value, [lane ^ distance for lane in range(LANES)]))
        return builder.extract_element(value, INT32(0))

    return vector.dtype(vector), _operation(build)


@intrinsic
def log(_: Any, vector: Any) -> Any:
    """The natural logarithm of positive normal numbers, to within a few units in the last place."""
    width = vector.dtype.bitwidth
    fraction_bits, series_terms = (23, 4) if width == 32 else (52, 10)
    root_half_bits = int(np.array(math.sqrt(0.5), dtype=f"float{width}").view(f"int{width}"))

    def build(builder: Any, value: Any) -> Any:
        floats, integers = value.type, ir.VectorType(ir.IntType(width), LANES)
        shift, one = _constant(integers, fraction_bits), _constant(floats, 1.0)
        # value = 2^exponent * mantissa, with the mantissa between sqrt(1/2) and sqrt(2).
        bits = builder.bitcast(value, integers)
        exponent = builder.ashr(builder.sub(bits, _constant(integers, root_half_bits)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), floats)
        # log(mantissa) = 2 artanh(s) = 2 (s + s^3/3 + s^5/5 + ...), and |s| < 0.172.
        s = builder.fdiv(builder.fsub(mantissa, one), builder.fadd(mantissa, one))
        square, series = builder.fmul(s, s), _constant(floats, 2 / (2 * series_terms - 1))
        for term in reversed(range(series_terms - 1)):
            series = _multiply_add(builder, series, square, _constant(floats, 2 / (2 * term + 1)))
        octaves = builder.sitofp(exponent, floats)
        return _multiply_add(builder, octaves, _constant(floats, math.log(2)), builder.fmul(s, series))

    return vector(vector), _operation(build)


@intrinsic
def four_columns(_: Any, memory: Any, index: Any) -> Any:
    """The column that starts at `memory[index]` in a block of 16 x 16, and the next three."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = address(context, builder, signature, arguments)
        pieces = [_load_part(builder, first, INT64(row * LANES), 4) for row in range(LANES)]
        vectors = [_join(builder, pieces[row::4]) for row in range(4)]
        # Four 4 x 4 blocks now lie side by side. Two perfect shuffles transpose each.
        lower = [lane // 4 * 4 + lane % 4 // 2 + lane % 2 * LANES for lane in range(LANES)]
        upper = [pick + 2 for pick in lower]
        for _ in range(2):
            vectors = [_shuffle(builder, vectors[i], vectors[i + 2], picks) for i in (0, 1) for picks in (lower, upper)]
        return context.make_tuple(builder, signature.return_type, vectors)

    return types.UniTuple(Lanes(memory.dtype), 4)(memory, types.intp), build
