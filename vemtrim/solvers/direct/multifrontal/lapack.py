"""SciPy's BLAS and LAPACK, called from kernels.

A routine's address changes from run to run, so it is passed as an argument. Then the kernel can still be cached.
The calls lean on numba's code generation and on integers of 32 bits, so `is_callable` tries both first.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import get_cython_function_address, intrinsic
from scipy.linalg import cython_blas, cython_lapack

from vemtrim.support.arrays import Floats, Ints
from vemtrim.support.jit import kernel

POTRF, GETRF, TRSM, SYRK, GEMM = range(5)
LOWER, UPPER, RIGHT, PLAIN, TRANSPOSED, UNIT, NOT_UNIT = (np.uint8(ord(letter)) for letter in "LURNTUN")


@cache
def routines(dtype: np.dtype) -> Ints:
    """The addresses for real or for complex numbers, indexed by `POTRF` and so on."""
    prefix = "z" if dtype.kind == "c" else "d"
    homes = dict.fromkeys(["potrf", "getrf"], cython_lapack) | dict.fromkeys(["trsm", "syrk", "gemm"], cython_blas)
    return np.array([get_cython_function_address(home.__name__, prefix + name) for name, home in homes.items()])


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """In a kernel: call a Fortran routine with a tuple of arrays, numbers and letters, each passed by reference."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        from llvmlite import ir
        from numba.core import cgutils

        pointers = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1])):
            if isinstance(kind, types.Array):
                pointers.append(context.make_array(kind)(context, builder, value).data)
            else:
                is_count = isinstance(kind, types.Integer) and kind.bitwidth > 8
                stored = context.cast(builder, value, kind, types.int32) if is_count else value
                pointers.append(cgutils.alloca_once_value(builder, stored))
        routine = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], routine.as_pointer()), pointers)

    return types.void(address, arguments), generate


@cache
def is_callable() -> bool:
    """Whether `call` works with the installed numba and SciPy."""
    try:
        if _integer_bits() != 32:
            return False
        matrix = np.array([4.0, 2, 2, 10])
        return _factor_2_by_2(matrix, routines(matrix.dtype)) == 0 and np.allclose(matrix, [2, 1, 2, 3])
    except Exception:  # a compiler fails with exceptions of every kind
        return False


def _integer_bits() -> int:
    """The size of LAPACK's integers, by how much it overwrites when it reports its version."""
    version = np.full((3, 2), -1, np.int32)
    ilaver = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(
        get_cython_function_address(cython_lapack.__name__, "ilaver")
    )
    ilaver(*(number.ctypes.data for number in version))
    return 32 * int(np.count_nonzero(version[0] != -1))


@kernel
def _factor_2_by_2(matrix: Floats, addresses: Ints) -> int:
    order, info = len(matrix) // 2, np.ones(1, np.int32)
    call(addresses[POTRF], (LOWER, order, matrix, order, info))
    return info[0]
