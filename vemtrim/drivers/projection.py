"""The L² projection."""

import ufl

from vemtrim.drivers.solve import Conditions, solve
from vemtrim.exceptions import InputError
from vemtrim.expressions import Data
from vemtrim.spaces.function import Function, piecewise
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.migration_hints import spelled


@spelled("project(expression, V)")
def project(expression: Data, V: FunctionSpace, bcs: Conditions = None) -> Function:
    """The function in `V` that is closest to `expression` in the mean square, among those that meet any `bcs`."""
    if not isinstance(V, FunctionSpace):
        raise InputError(f"write project(expression, V) with a FunctionSpace, not with {V!r:.80}")
    data, v = piecewise(V, expression, "the function to project"), ufl.TestFunction(V)
    dx = ufl.Measure("dx", V.ufl_domain())
    projected = solve(ufl.inner(ufl.TrialFunction(V), v) * dx == ufl.inner(data, v) * dx, bcs)
    # It solves no physical problem, so it has no flux.
    function = projected.copy()
    function.report = projected.report
    return function
