"""The L² projection."""

from dataclasses import replace

import ufl

from vemtrim.assembly.assemble import assemble
from vemtrim.drivers.solve import Conditions, pose, solve_linear
from vemtrim.exceptions import InputError
from vemtrim.expressions import Data, compile_expressions
from vemtrim.spaces.function import Function, piecewise
from vemtrim.spaces.locking import remainders_of
from vemtrim.spaces.point_evaluation import highest_degree
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.migration_hints import spelled


@spelled("project(expression, V)")
def project(expression: Data, V: FunctionSpace, bcs: Conditions = None) -> Function:
    """The function in `V` that is closest to `expression` in the mean square, among those that meet any `bcs`."""
    if not isinstance(V, FunctionSpace):
        raise InputError(f"write project(expression, V) with a FunctionSpace, not with {V!r:.80}")
    if V.is_quadrature and bcs is None:
        return Function(V).interpolate(expression)
    data, v = piecewise(V, expression, "the function to project"), ufl.TestFunction(V)
    dx = ufl.Measure("dx", V.ufl_domain())
    program = compile_expressions(data)
    if V.holds_constants and bcs is None:
        # The constants are the same on all cells, so the mean is taken over those of the data.
        cell_sets = [V.cell_set, *(asked.function.space.cell_set for asked in program.fields)]
        degree = highest_degree(program, max(cell_sets, key=lambda cell_set: cell_set.is_curved))
        measure = assemble(Function(FunctionSpace(V.mesh, degree=degree, discontinuous=True), 1) * dx)
        return Function(V, assemble(ufl.inner(data, v) * dx) / measure)
    problem = pose(ufl.inner(ufl.TrialFunction(V), v) * dx == ufl.inner(data, v) * dx, bcs, "robust")
    projected = solve_linear(replace(problem, given_displacements=remainders_of(program).displacements), "auto", None)
    # It solves no physical problem, so it has no flux.
    function = Function(V, projected.values)
    function.report = projected.report
    return function
