"""The a posteriori error estimate, in the H¹ seminorm and in the problem's energy norm."""

from vemtrim.estimators.cell_errors import Estimate
from vemtrim.estimators.energy_norm import EnergyNorm
from vemtrim.estimators.planar.indicators import estimate_on_polygons
from vemtrim.estimators.solid.indicators import estimate_on_polyhedra
from vemtrim.exceptions import InputError
from vemtrim.spaces.function import Function


def estimate(uh: Function) -> Estimate:
    """The error of a solution's gradient, judged without the exact one. A warning says if that cannot be trusted.

    Trust `.largest`: `.relative` alone misses the error of a mesh that locks, in a beam or in oblique strata.
    The H¹ error of a mixed function is that of its parts of the highest degree. A function that `solve` has not
    returned has no problem, and its energy is its H¹ seminorm.
    """
    estimated = estimate_quietly(uh)
    for doubt in estimated.doubts:
        doubt.issue()
    return estimated


def estimate_quietly(uh: Function) -> Estimate:
    """Estimate the error as `estimate` does, but leave the warnings in `.doubts` without issuing them."""
    if not isinstance(uh, Function) or not has_estimate(uh):
        raise InputError("the estimate needs a Function in a continuous space")
    return (estimate_on_polyhedra if uh.mesh.dim == 3 else estimate_on_polygons)(EnergyNorm(uh))


def has_estimate(uh: Function) -> bool:
    return any(part.element.is_continuous for part in uh.space.parts)
