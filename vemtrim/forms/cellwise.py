"""Projecting onto polynomials, one cell at a time."""

from collections.abc import Mapping

import numpy as np
from ufl.classes import Expr

from vemtrim.elements.polynomials import dimension
from vemtrim.expressions import Geometric, compile_expressions
from vemtrim.forms.evaluation import Evaluator
from vemtrim.forms.function import Function
from vemtrim.forms.placing import batches_of
from vemtrim.forms.rules import GaussRule, GivenRule
from vemtrim.forms.sampling import needs_counterparts, sound_slopes, table
from vemtrim.forms.spaces import FunctionSpace, MixedSpace
from vemtrim.forms.views import Component, Remainders
from vemtrim.mesh.batches import Batch
from vemtrim.mesh.partition import map_in_chunks


def project_by_cell(
    expressions: Mapping[int | None, Expr],
    uh: Function,
    displacements: frozenset[Component],
    degree: int,
    what: str,
    is_radial: bool = False,
) -> Function:
    """The discontinuous function of this degree, on the cells of the solution `uh`, that is nearest to an expression.

    `expressions` has one for the tag of each region, or for None alone. They see the solution's sound gradient, and
    the divergence that its equation saw. `is_radial` weighs by x, as in a body of revolution.
    """
    (shape,) = {expression.ufl_shape for expression in expressions.values()}
    polynomials = FunctionSpace(uh.mesh, shape, degree, discontinuous=True, dtype=uh.space.dtype.type, time=uh.time)
    # A part of a mixed space lives on the cells of its highest degree.
    result = Function(MixedSpace(uh.space, polynomials).sub(1).collapse())
    partition, element = uh.space.partition, result.space.parts[0].element
    programs = {region: compile_expressions(expression) for region, expression in expressions.items()}
    remainders, substitute = Remainders(displacements=displacements), sound_slopes(partition)
    rows, order = result.values.reshape(len(result.values), -1), uh.space.degree + 2

    def fill(batch: Batch) -> None:
        program = programs.get(batch.region) or programs[None]
        rule = (
            GaussRule(partition, batch, order, uh.space.degree) if degree else GivenRule.at_centroids(partition, batch)
        )
        outputs = Evaluator(rule, remainders, substitute=substitute).evaluate(program, what)
        values = table(outputs, (len(rule.weights), len(batch))).swapaxes(0, 1)
        if degree:
            local, count = element.local(batch), dimension(degree)
            basis = local.basis.at(rule.offsets, count)
            weights = rule.weights * rule.geometry(Geometric.X) if is_radial else rule.weights
            tests = basis.mT * weights.T[:, None]
            values = local.basis.at(local.nodes.T, count) @ np.linalg.solve(tests @ basis, tests @ values)
        rows[element.dofs(partition, batch)] = values

    is_mixed = any(needs_counterparts(program, partition) for program in programs.values())
    map_in_chunks(fill, batches_of(partition, None, is_mixed), lambda batch: batch.nodes.shape[1] * order**2)
    return result
