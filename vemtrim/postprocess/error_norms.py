"""The errors of a solution against an exact one, as the paper measures them: between u and Π∇u_h."""

from dataclasses import dataclass

import numpy as np
import ufl
from numpy.typing import ArrayLike

from vemtrim.expressions import Data, compile_expressions
from vemtrim.geometry import Domain
from vemtrim.physics.diffusion import derivative
from vemtrim.postprocess.adaptive_quadrature import integrate_cells
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Errors:
    """Errors in the H¹ seminorm and the L² norm.

    `h1` and `l2` are relative, unless the exact solution's norm is zero. The cells' errors are absolute: their squares
    sum to the square of the absolute total.
    """

    h1: float
    l2: float
    h1_absolute: float
    l2_absolute: float
    h1_cells: Floats
    l2_cells: Floats
    squares: Floats  # (4, cells) of the errors in H¹ and L², and of the exact solution's norms

    @staticmethod
    def of(squares: Floats) -> "Errors":
        h1, l2, h1_norm, l2_norm = np.sqrt(squares.sum(axis=1)).tolist()
        return Errors(
            h1 / (h1_norm or 1), l2 / (l2_norm or 1), h1, l2, np.sqrt(squares[0]), np.sqrt(squares[1]), squares
        )

    def __repr__(self) -> str:
        return f"Errors(h1={self.h1:.4e}, l2={self.l2:.4e})"


def errors(uh: Function, exact: Data, *, within: Domain | None = None) -> Errors:
    """The errors on the mesh, or on the part of it that lies `within` a domain."""
    u = uh.space.expression(exact, "the exact solution", uh.space.shape)
    grad_u = derivative(ufl.grad, u, (*uh.space.shape, uh.mesh.dim))
    program = compile_expressions(*(ufl.real(ufl.inner(f, f)) for f in (grad_u - ufl.grad(uh), u - uh, grad_u, u)))
    cell_set = uh.space.cell_set
    squares = integrate_cells(cell_set, program, "the exact solution or its gradient", within).clip(0)
    return Errors.of(cell_set.summed_on_source(squares.T).T)


def convergence_rates(sizes: ArrayLike, errors: ArrayLike) -> Floats:
    """The paper's EOC from each mesh to the next; their mean is its AEOC. An error of zero gives no finite rate."""
    with np.errstate(all="ignore"):
        return np.diff(np.log(errors)) / np.diff(np.log(sizes))
