"""The form that goes with an equation's stiffness in an eigenvalue problem."""

import ufl

from vemtrim.expressions import Data
from vemtrim.physics.axisymmetry import volume_weight
from vemtrim.physics.coefficient_checks import require_positive
from vemtrim.physics.regions import by_region, joined, region_measure
from vemtrim.spaces.space import FunctionSpace


def mass(
    V: FunctionSpace, density: Data = 1, *, axisymmetric: bool = False, thickness: float | None = None
) -> ufl.Form:
    """∫ ρ u·v, for `eigenpairs`. The density may be a dict by region, and the options are as in `elasticity`."""
    product = ufl.inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * volume_weight(V, axisymmetric, thickness)
    forms = []
    for region, (rho,) in by_region(V, density=density).items():
        require_positive(V, region, rho, "the density")
        forms.append(rho * product * region_measure(V, region))
    return joined(forms)
