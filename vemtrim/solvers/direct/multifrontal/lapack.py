"""SciPy's BLAS and LAPACK, called from kernels.

A routine's address changes from run to run, so it is passed as an argument. Then the kernel can still be cached.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from scipy.linalg import cython_blas, cython_lapack

from vemtrim.support.arrays import Ints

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
