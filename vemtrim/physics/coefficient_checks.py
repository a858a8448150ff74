"""Whether the coefficients of a problem meet the method's assumptions."""

from typing import Any

import numpy as np
import ufl
from ufl.classes import Expr

from vemtrim.exceptions import InputError, place, warn
from vemtrim.expressions import compile_expressions
from vemtrim.mesh.cell_set import map_in_chunks
from vemtrim.mesh.planar.batches import Batch
from vemtrim.mesh.quadrature import default_order
from vemtrim.mesh.rules import GaussRule, batches_of
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.point_evaluation import needs_counterparts
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Floats


def check_coefficients(V: FunctionSpace, region: int | None, mu: Expr, b: Expr, sigma: Expr, volume: Expr) -> None:
    """Refuse a μ that is not positive, and warn of σ − ½∇·b < 0. A complex problem is no diffusion."""
    if V.is_complex:
        return
    least = mu
    if mu.ufl_shape:
        (xx, xy), (yx, yy) = ((mu[i, 0], mu[i, 1]) for i in range(2))
        least = (xx + yy) / 2 - ufl.sqrt((xx - yy) ** 2 + (xy + yx) ** 2) / 2
    value, where = minimum(V, region, least, "diffusion")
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
    """The least value at the points where the assembler will ask for it, and that point."""
    cell_set, program = V.cell_set, compile_expressions(ufl.real(ufl.as_ufl(expression)))
    mesh, order = cell_set.mesh, default_order(len(V.mesh.cells), V.degree)
    cells = None if region is None else np.flatnonzero(mesh.region == region)
    if program.is_constant:
        return float(program(lambda _: np.empty(0))[0]), mesh.points[mesh.cells[0 if cells is None else cells[0]]].mean(
            axis=0
        )

    def least(batch: Batch) -> tuple[float, Floats]:
        rule = GaussRule(cell_set, batch, order, V.degree)
        values = np.atleast_2d(Evaluator(rule).evaluate(program, what)[0])
        q, n = np.unravel_index(values.argmin(), values.shape)
        return float(values.min()), batch.centroids[:, n] + rule.offsets[:, q, min(n, rule.offsets.shape[2] - 1)]

    batches = batches_of(cell_set, cells, needs_counterparts(program, cell_set))
    return min(map_in_chunks(least, batches, lambda batch: order**2), key=lambda found: found[0])
