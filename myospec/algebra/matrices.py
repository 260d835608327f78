"""Products of small matrices inside kernels, by SciPy's BLAS. At these sizes it uses no threads."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from myospec.arrays import Floats
from myospec.kernels import helper

_SYMBOL = "myospec_dgemm"  # linked by name, because a kernel that holds an address cannot be cached
binding.add_symbol(_SYMBOL, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def _call_dgemm(context: Any, builder: Any, signature: Any, args: Any) -> None:
    """Fortran takes everything by reference, and sees each of our matrices as its transpose."""
    transposed, rows, inner, columns, factor, kept = args[3:]
    out, left, right = (context.make_array(signature.args[k])(context, builder, args[k]) for k in range(3))

    def reference(value: Any, bits: int = 0) -> Any:
        return cgutils.alloca_once_value(builder, builder.trunc(value, ir.IntType(bits)) if bits else value)

    def with_stride(array: Any) -> list[Any]:
        return [array.data, reference(builder.extract_value(array.shape, 1), 32)]

    plain, flipped = (ir.Constant(ir.IntType(8), ord(letter)) for letter in "NT")
    arguments = [
        reference(plain), reference(builder.select(transposed, flipped, plain)),
        reference(columns, 32), reference(rows, 32), reference(inner, 32),
        reference(factor), *with_stride(right), *with_stride(left), reference(kept), *with_stride(out),
    ]  # fmt: skip
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, _SYMBOL), arguments)


def _typed(_: Any, out: Any, left: Any, right: Any, flip: Any, a: Any, b: Any, c: Any, factor: Any, kept: Any) -> Any:
    matrix, size = types.float64[:, ::1], types.int64
    return types.void(
        matrix, matrix, matrix, types.boolean, size, size, size, types.float64, types.float64
    ), _call_dgemm


# out[:rows, :columns] = factor * left @ right + kept * out, taking the arguments
# (out, left, right, whether left is transposed, rows, inner, columns, factor, kept).
gemm = intrinsic(_typed)


@helper
def copy_block(out: Floats, source: Floats, rows: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            out[i, j] = source[i, j]


@helper
def clear(out: Floats) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = 0.0
