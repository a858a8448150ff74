"""A total force or moment on a side, as the simplest traction that has it."""

from collections.abc import Callable

import numpy as np
import ufl
from ufl.algorithms import extract_type
from ufl.classes import Expr

from vemtrim.assembly.assemble import assemble
from vemtrim.exceptions import InputError
from vemtrim.expressions import Data
from vemtrim.expressions.terminals import PythonFunction
from vemtrim.mesh.window import MeshWindow
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace


def spread_force(V: FunctionSpace, force: Data, weight: Expr, ds: ufl.Measure) -> Expr:
    """The uniform traction with this total, which so acts through the centroid of the side."""
    total = _uniform(V, force, "a total force", (V.mesh.dim,))
    return total / _integrator(V, weight, ds)(1)


def spread_moment(V: FunctionSpace, moment: Data, weight: Expr, ds: ufl.Measure) -> Expr:
    """The traction ω × (x − centroid) with this moment and no force: a beam's bending stress, or a shaft's shear."""
    dim, x = V.mesh.dim, ufl.SpatialCoordinate(V.ufl_domain())
    total, integral = _uniform(V, moment, "a total moment", () if dim == 2 else (3,)), _integrator(V, weight, ds)
    size = integral(1)
    arm = ufl.as_vector([coordinate - integral(coordinate) / size for coordinate in x])
    if dim == 2:
        return total / integral(ufl.dot(arm, arm)) * ufl.perp(arm)
    second_moments = np.array([[integral(arm[i] * arm[j]) for j in range(3)] for i in range(3)])
    inertia = np.trace(second_moments) * np.eye(3) - second_moments
    return ufl.cross(ufl.as_matrix(np.linalg.inv(inertia).tolist()) * total, arm)


def _uniform(V: FunctionSpace, data: Data, what: str, shape: tuple[int, ...]) -> Expr:
    total = V.expression(data, what, shape)
    if extract_type(total, (ufl.SpatialCoordinate, Function, PythonFunction)):
        raise InputError(f"{what} cannot vary with the position; give a traction for that")
    return total


def _integrator(V: FunctionSpace, weight: Expr, ds: ufl.Measure) -> Callable[[Expr | float], float]:
    """Integrates over the surface that the side stands for."""
    if isinstance(V.mesh, MeshWindow):
        raise InputError("a total force or moment needs all of its side, which no rank holds; give a traction")
    # With a function of the space in it, the integrand follows the curves as the load does.
    weight = weight * Function(V.sub(0).collapse(), 1)

    def integral(integrand: Expr | float) -> float:
        return float(np.real(assemble(integrand * weight * ds)))

    if integral(1) <= 0:
        raise InputError("a total force or moment needs a side with an area, and the axis has none")
    return integral
