"""The L² projection onto polynomials, one cell at a time."""

from collections.abc import Callable, Mapping

import numpy as np
from ufl.classes import Expr

from vemtrim.expressions import compile_expressions
from vemtrim.expressions.program import Coordinate
from vemtrim.mesh.batch import Batch
from vemtrim.mesh.cell_set import map_in_chunks
from vemtrim.mesh.rules import GaussRule, GivenRule, Rule, batches_of
from vemtrim.spaces.function import Function
from vemtrim.spaces.point_evaluation import evaluators, needs_counterparts, table
from vemtrim.spaces.space import FunctionSpace, MixedSpace
from vemtrim.support.arrays import Floats


def project_by_cell(
    expressions: Mapping[int | None, Expr],
    uh: Function,
    degree: int,
    what: str,
    is_radial: bool = False,
) -> Function:
    """The discontinuous function of this degree, on the cells of the solution `uh`, that is nearest to an expression.

    `expressions` has one for the tag of each region, or for None alone. `is_radial` weighs by x, as in a body of
    revolution.
    """
    (shape,) = {expression.ufl_shape for expression in expressions.values()}
    cell_set = uh.space.cell_set
    programs = {region: compile_expressions(expression) for region, expression in expressions.items()}
    evaluator_at = {region: evaluators(program, cell_set) for region, program in programs.items()}

    def values_at(rule: Rule) -> Floats:
        region = rule.batch.region if rule.batch.region in programs else None
        return table(evaluator_at[region](rule).evaluate(programs[region], what), (len(rule.weights), len(rule)))

    with_counterparts = any(needs_counterparts(program, cell_set) for program in programs.values())
    return project_values(values_at, shape, uh, degree, with_counterparts, is_radial)


def project_values(
    values_at: Callable[[Rule], Floats],
    shape: tuple[int, ...],
    uh: Function,
    degree: int,
    with_counterparts: bool,
    is_radial: bool = False,
) -> Function:
    """`project_by_cell` for a field that gives its values (q, n, components) at the points of any rule."""
    polynomials = FunctionSpace(uh.mesh, shape, degree, discontinuous=True, dtype=uh.space.dtype.type, time=uh.time)
    # A part of a mixed space lives on the cells of its highest degree.
    result = Function(MixedSpace(uh.space, polynomials).sub(1).collapse())
    cell_set, element = uh.space.cell_set, result.space.parts[0].element
    rows, order = result.values.reshape(len(result.values), -1), uh.space.degree + 2

    def fill(batch: Batch) -> None:
        rule = GaussRule(cell_set, batch, order, uh.space.degree) if degree else GivenRule.at_centroids(cell_set, batch)
        values = values_at(rule).swapaxes(0, 1)
        if degree:
            projections = element.projections(batch)
            count = projections.value.shape[1]
            basis = projections.basis.at(rule.offsets, count)
            weights = rule.weights * rule.geometry(Coordinate(0)) if is_radial else rule.weights
            tests = basis.mT * weights.T[:, None]
            values = projections.basis.at(projections.nodes.T, count) @ np.linalg.solve(tests @ basis, tests @ values)
        rows[element.dofs(cell_set, batch)] = values

    map_in_chunks(
        fill, batches_of(cell_set, None, with_counterparts), lambda batch: batch.nodes.shape[1] * order**batch.dim
    )
    return result
