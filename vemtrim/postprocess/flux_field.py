"""The flux of a solution at any points: minus whatever its equation multiplies by the test function's gradient."""

from functools import cached_property

import numpy as np

from vemtrim.assembly.compiled_form import Integral, Role, without
from vemtrim.exceptions import InputError
from vemtrim.mesh.batch import Batch
from vemtrim.mesh.cell_set import map_in_chunks
from vemtrim.mesh.rules import Rule, batches_of, rules_in_cells
from vemtrim.physics.axisymmetry import without_weight
from vemtrim.spaces.basis_values import Remainders
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.function import Function
from vemtrim.spaces.local_projection import project_values
from vemtrim.spaces.point_evaluation import gather, gradient_filter
from vemtrim.support.arrays import Floats, Ints
from vemtrim.systems.solution import as_solution


def flux(uh: Function) -> Function:
    """The flux per area of a scalar solution, −μ∇u, as a vector that may jump from cell to cell."""
    if as_solution(uh).space.shape:
        raise InputError("flux needs a scalar solution; for elasticity there is stress")
    field, dim, degree = FluxField(uh, per_area=True), uh.mesh.dim, uh.space.degree

    def values_at(rule: Rule) -> Floats:
        return np.broadcast_to(field.at(rule)[:, :, 0], (len(rule.weights), len(rule), dim))

    result = project_values(values_at, (dim,), uh, 0 if degree == 1 else degree, field.needs_counterparts)
    result.name = "flux"
    return result


class FluxField:
    """−μ∇u for diffusion, and minus the stress in elasticity. Its values have the shape (*value shape, d).

    It is per length of a plane figure, and so holds any thickness or circumference, unless it is `per_area`.
    """

    def __init__(self, uh: Function, per_area: bool = False) -> None:
        self._uh, self._per_area, self.cell_set = uh, per_area, uh.space.cell_set
        self._dim = uh.mesh.dim
        self._substitute = gradient_filter(self.cell_set)

    def at(self, rule: Rule) -> Floats:
        """The flux (q or 1, n, components, d) at the points of a rule on the solution's cells."""
        terms = []
        for integral, sign in self._integrals:
            if integral.place in (None, rule.batch.region):
                remainders = Remainders(displacements=integral.remainders.displacements)
                outputs = Evaluator(rule, remainders, substitute=self._substitute).evaluate(
                    integral.program, "the flux"
                )
                terms += [(slot, sign * values) for (slot,), values in outputs.items()]
        points = max((len(values) for _, values in terms if np.ndim(values) == 2), default=1)
        flux = np.zeros((points, len(rule), self._uh.space.value_size, self._dim), self._uh.space.dtype)
        for slot, values in terms:
            flux[..., slot.component, slot.axis] -= values
        return flux

    def in_cells(self, points: Floats, cells: Ints) -> Floats:
        """The flux at `points` (n, d), each taken in the given one of the solution's `cells`."""
        rules = rules_in_cells(self.cell_set, points, cells, self.needs_counterparts)
        return gather(self.at, list(rules), len(points)).reshape(-1, *self._uh.space.shape, self._dim)

    def cell_means(self) -> Floats:
        """The mean flux in each of the solution's cells."""
        space = self._uh.space
        means = np.zeros((len(self.cell_set.mesh.cells), space.value_size, self._dim), space.dtype)
        if not self._integrals:
            return means.reshape(-1, *space.shape, self._dim)
        scheme = max((integral.scheme for integral, _ in self._integrals), key=lambda scheme: scheme.order)

        def fill(batch: Batch) -> None:
            rule = scheme.rule(self.cell_set, batch)
            flux = self.at(rule)
            shares = 1 if len(flux) == 1 else (rule.weights / rule.weights.sum(axis=0))[..., None, None]
            means[batch.cells] = (shares * flux).sum(axis=0)

        batches = batches_of(self.cell_set, None, self.needs_counterparts)
        map_in_chunks(fill, batches, lambda batch: scheme.order**self._dim)
        return means.reshape(-1, *space.shape, self._dim)

    @property
    def needs_counterparts(self) -> bool:
        return any(integral.needs_counterparts for integral, _ in self._integrals)

    @cached_property
    def _integrals(self) -> list[tuple[Integral, float]]:
        """The physical cell integrals, with their terms in the test function's gradient only, each with a sign."""
        uh = as_solution(self._uh)
        problem = uh.problem
        forms = [(problem.residual_form(uh), 1.0)]
        if uh.report.tail is not None:
            # The equation is linear, so the tail's flux is its residual less that of zero.
            forms += [
                (problem.residual_form(Function(uh.space, values)), sign)
                for values, sign in ((uh.report.tail, 1.0), (0, -1.0))
            ]
        if self._per_area:
            forms = [(without_weight(form), sign) for form, sign in forms]
        found = [(i, sign) for form, sign in forms for i in problem.compile(without(form, *Role), 1).integrals]
        found = [(integral.keeping(lambda slots: slots[0].order == 1), sign) for integral, sign in found]
        return [(integral, sign) for integral, sign in found if integral.is_over_cells and integral.program.outputs]
