"""Whether the coefficients of a problem meet the method's assumptions."""

import math
from typing import Any

import numpy as np
import ufl
from ufl.classes import Expr

from vemtrim.exceptions import InputError, place, warn
from vemtrim.expressions import compile_expressions
from vemtrim.mesh.batch import Batch
from vemtrim.mesh.cell_set import map_in_chunks
from vemtrim.mesh.quadrature import default_order
from vemtrim.mesh.rules import GaussRule, batches_of
from vemtrim.mesh.window import global_cell_count
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.point_evaluation import needs_counterparts, table
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Floats


def check_coefficients(V: FunctionSpace, region: int | None, mu: Expr, b: Expr, sigma: Expr, volume: Expr) -> None:
    """Refuse a μ that is not positive, and warn of σ − ½∇·b < 0. A complex problem is no diffusion."""
    if V.is_complex:
        return
    value, where = minimum(V, region, mu, "diffusion")
    if value <= 0:
        what = "positive definite, but has the eigenvalue" if mu.ufl_shape else "positive, but is"
        raise InputError(f"diffusion must be {what} {value:.3g} at {place(where)}")

    if ufl.domain.extract_domains(b * volume):
        # A divergence-free b leaves round-off, or the error of a difference quotient.
        divergence = ufl.div(b * volume) / volume
        sigma = sigma - divergence / 2 + 1e-8 * ufl.sqrt(ufl.dot(b, b)) / ufl.CellDiameter(V.ufl_domain())
    value, where = minimum(V, region, sigma, "the reaction or the convection")
    if value < 0:
        warn(
            "not-coercive",
            f"σ − ½∇·b is negative ({value:.3g} at {place(where)}), so the problem may have no unique solution",
        )


def check_material(V: FunctionSpace, region: int | None, young: Expr, poisson: Expr) -> None:
    """Refuse a solid that some strain would cost no energy, or an infinite one."""
    require_positive(V, region, young, "Young's modulus")
    for sign, limit in (1, -1.0), (-1, 0.5):
        value, where = minimum(V, region, sign * poisson, "Poisson's ratio")
        if value <= sign * limit:
            hint = "; 0.4999 will do for an incompressible solid" if sign * value == 0.5 else ""
            raise InputError(
                f"Poisson's ratio must lie between −1 and 0.5, but is {sign * value:.6g} at {place(where)}{hint}"
            )


def require_positive(V: FunctionSpace, region: int | None, expression: Expr, what: str) -> None:
    value, where = minimum(V, region, expression, what)
    if value <= 0:
        raise InputError(f"{what} must be positive, but is {value:.3g} at {place(where)}")


def minimum(V: FunctionSpace, region: int | None, expression: Any, what: str) -> tuple[float, Floats]:
    """The least value at the points where the assembler will ask for it, and that point.

    For a tensor it is the least eigenvalue of its symmetric part, at a point where that is not definite, if any.
    """
    cell_set, program = V.cell_set, compile_expressions(ufl.real(ufl.as_ufl(expression)))
    mesh, order = cell_set.mesh, default_order(global_cell_count(V.mesh), V.degree, V.mesh.dim)
    cells = None if region is None else np.flatnonzero(mesh.region == region)
    if program.is_constant:
        first = mesh.cells[0 if cells is None else cells[0]]
        return _least(table(program.at([]), (1,)))[0], mesh.points[first].mean(axis=0)

    def least(batch: Batch) -> tuple[float, Floats]:
        rule = GaussRule(cell_set, batch, order, V.degree)
        shape = rule.offsets.shape[1], len(batch)
        value, index = _least(table(Evaluator(rule).evaluate(program, what), shape).reshape(-1, len(program.outputs)))
        q, n = np.unravel_index(index, shape)
        return value, batch.centroids[:, n] + rule.offsets[:, q, min(n, rule.offsets.shape[2] - 1)]

    batches = batches_of(cell_set, cells, needs_counterparts(program, cell_set))
    return min(map_in_chunks(least, batches, lambda batch: order**batch.dim), key=lambda found: found[0])


def _least(values: Floats) -> tuple[float, int]:
    """The least of numbers (n, 1), or an eigenvalue of flattened matrices (n, d²) as in `minimum`; and its row."""
    size = math.isqrt(values.shape[1])
    matrices = values.reshape(-1, size, size)
    if size == 1:
        return float(values.min()), int(values.argmin())
    matrices = rest = (matrices + matrices.mT) / 2
    # A matrix is definite if all its pivots are positive, and those cost far less than its eigenvalues.
    pivots = rest[:, 0, 0]
    while rest.shape[1] > 1:
        rest = (
            rest[:, 1:, 1:] - rest[:, 1:, :1] * rest[:, :1, 1:] / np.where(pivots > 0, rest[:, 0, 0], 1)[:, None, None]
        )
        pivots = np.minimum(pivots, rest[:, 0, 0])
    row = int(pivots.argmin())
    eigenvalue = float(np.linalg.eigvalsh(matrices[row])[0])
    return eigenvalue if pivots[row] > 0 else min(eigenvalue, 0.0), row
