"""The numbers that a case asks of its solution, by their JSON keys."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import extract_type
from ufl.classes import Expr, Zero

from vemtrim.assembly.assemble import assemble
from vemtrim.boundary.measures import boundary_measure
from vemtrim.boundary.selection import is_pick
from vemtrim.cases.input.case import CONDITIONS, Case
from vemtrim.cases.options.values import ELASTIC_FIELDS, STRESSES
from vemtrim.cases.physics.dispatch import is_elastic, side_conditions
from vemtrim.cases.physics.elasticity import support_names
from vemtrim.cases.physics.side_conditions import SideCondition, acting_facets
from vemtrim.estimators.peaks import peak_doubt, without_overshoot
from vemtrim.exceptions import InputError, place, warn
from vemtrim.expressions import parse
from vemtrim.expressions.callables import AXES
from vemtrim.expressions.ufl_glue import meshless_domain
from vemtrim.fracture.stress_intensity import CrackTip, stress_intensity
from vemtrim.mesh.containment import warn_if_outside
from vemtrim.mesh.facets import FacetSet
from vemtrim.physics.axisymmetry import volume_weight
from vemtrim.postprocess.boundary_fluxes import AtPins, facet_fluxes, summed_by_side, support_forces
from vemtrim.postprocess.extrema import Extreme, largest, length, smallest
from vemtrim.postprocess.stresses import stress, von_mises
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Floats
from vemtrim.systems.solution import Solution


class Results:
    """What is read off one solution of a case. Each part is worked out when it is first needed."""

    def __init__(self, case: Case, uh: Solution) -> None:
        self.case, self.uh, self._is_elastic = case, uh, is_elastic(case)

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """By JSON key: a number, or a list or dict of numbers."""
        numbers: dict[str, Any] = {key: extreme.value for key, extreme in self.extremes.items()}
        numbers["probes"] = self._probes()
        numbers["integrals"] = [self.integral(self.parse(text)) for text in self.case.integrate]
        if self._is_elastic:
            if self.uh.mesh.has_cracks:
                numbers["stress_intensity"] = [[tip.k1, tip.k2] for tip in self.crack_tips]
            return numbers | self._stresses() | {"reactions": self._reactions()}
        by_name = {name or "": flux for name, flux in self._fluxes().items()}
        return numbers | {"fluxes": by_name, "condition_fluxes": self._condition_fluxes()}

    @cached_property
    def crack_tips(self) -> list[CrackTip]:
        return stress_intensity(self.uh)

    def by_tip(self, numbers: dict[str, Any]) -> dict[str, Any]:
        """The `numbers` or their bounds as JSON has them, with the pair of factors of each crack's tip spelt out."""
        if "stress_intensity" not in numbers:
            return numbers
        pairs = zip(self.crack_tips, (pair or (None, None) for pair in numbers["stress_intensity"]))
        return numbers | {
            "stress_intensity": [{"point": list(tip.point), "k1": k1, "k2": k2} for tip, (k1, k2) in pairs]
        }

    @cached_property
    def conditions(self) -> list[SideCondition]:
        with self.in_step():
            return side_conditions(self.case, self.uh.space)

    @cached_property
    def extremes(self) -> dict[str, Extreme]:
        """The extreme values with their places. In elasticity, `min` and `max` are of the displacement's length."""
        if not self._is_elastic:
            uh = self.uh
            return {"min": -without_overshoot(uh, -uh, -smallest(uh)), "max": without_overshoot(uh, uh, largest(uh))}
        size = length(self.uh)
        return {"min": smallest(size), "max": largest(size), "max_von_mises": largest(von_mises(self.stress))}

    def peak_doubts(self) -> dict[str, dict[str, str]]:
        """For each extreme that is infinite in truth, or that the mesh does not resolve, the `code` and the `text`."""
        if not self._is_elastic:
            return {}
        doubt = peak_doubt(self.uh, self.fields["von_mises"], self.extremes["max_von_mises"])
        return {"max_von_mises": {"code": doubt.code, "text": str(doubt)}} if doubt else {}

    def lines(self) -> dict[Path, tuple[list[str], Floats]]:
        """For each file of --line, the names of the columns, and a row for each of some points."""
        dim = self.case.dim
        return {
            file: (["s", *AXES[:dim], *self.fields], self._along(ends[:dim], ends[dim:]))
            for *ends, file in self.case.line
        }

    def parse(self, text: str, **replaced: Expr) -> Expr:
        """Parse a formula in the `fields`, some of which may be `replaced`."""
        return parse(text, self.uh.space.ufl_domain(), self.uh.time, **_unshadowed(self.case, self.fields | replaced))

    def integral(self, integrand: Expr) -> Any:
        """Integrate over the domain, or over the body of revolution."""
        space = self.uh.space
        if isinstance(integrand, Zero):
            return 0.0
        if space.cell_set.is_curved and not extract_type(integrand, Function):
            # Only an integrand with a function of higher degree in it follows the curves.
            integrand = integrand * Function(space.sub(0).collapse() if space.shape else space, 1)
        return self._assemble(integrand * volume_weight(space, self.case.axisymmetric) * ufl.dx(space.ufl_domain()))

    @cached_property
    def stress(self) -> Function:
        return stress(self.uh)

    @cached_property
    def fields(self) -> dict[str, Expr]:
        """The fields that a formula may use, by name."""
        if not self._is_elastic:
            return {"u": self.uh}
        *components, _ = ELASTIC_FIELDS[self.case.dim]
        tensors = {"u": self.uh, "s": self.stress}
        fields = {name: tensors[name[0]][tuple(map(AXES.index, name[1:]))] for name in components}
        return fields | {"von_mises": von_mises(self.stress)}

    def _probes(self) -> list[Any]:
        if not self.case.probe:
            return []
        points = np.array(self.case.probe)
        if not self.case.time:
            return self._at_probes(self.uh).tolist()
        # A long run is not lost because the domain has moved away from a probe.
        values, outside = self.uh.sample(points)
        for point in points[outside]:
            warn("probe-outside", f"the probe at {place(point)} is outside the domain at the end of the run")
        warn_if_outside(self.uh.space.cell_set, points[~outside])
        return [None if gone else value for value, gone in zip(values[:, 0].tolist(), outside)]

    def _stresses(self) -> dict[str, list[Any]]:
        """The components of the stress and the von Mises stress at the probes."""
        wanted = ufl.as_vector([self.fields[name] for name in (*STRESSES[self.case.dim], "von_mises")])
        values = self._at_probes(wanted) if self.case.probe else np.empty((0, len(wanted)))
        return {"stresses": values[:, :-1].tolist(), "von_mises": values[:, -1].tolist()}

    def _reactions(self) -> dict[str, list[float]]:
        totals: dict[str, Floats] = {}
        for name, force in zip(*self._supports(), strict=True):
            if name is not None:
                totals[name] = totals.get(name, 0.0) + force
        overridden = [own.where for own in self.conditions if own.is_essential and not own.is_implied]
        totals |= {where: np.zeros(self.uh.mesh.dim) for where in overridden if where not in totals}
        return {name: total.tolist() for name, total in totals.items()}

    def _condition_fluxes(self) -> dict[str, float]:
        """The outward flux through the part of its side on which each condition acts."""
        facets, flux, along_lines = self._facet_fluxes
        acting = [acting_facets(self.conditions, index) for index in range(len(self.conditions))]
        is_shared = np.sum([own.boundary_mask for own in acting], axis=0) > 1
        totals: dict[str, float] = {}
        for condition, own in zip(self.conditions, acting):
            if condition.is_on_line:
                totals[condition.where] = float(along_lines[condition.where].sum())
                continue
            if condition.is_implied and not self.total(len(own)):
                continue
            # Where two natural conditions meet inside a facet, its flux is not of one alone.
            shared = own[own.among(own.mesh.boundary_facets[is_shared])]
            shared = replace(shared, exact=own.portions[is_shared[own.portions.facets]])
            total = self.total(flux[facets.among(own) & ~facets.among(shared)].sum())
            if self.total(len(shared)):
                total += self._natural_flux(condition, shared)
            totals[condition.where] = totals.get(condition.where, 0.0) + float(total)
        return totals

    def _natural_flux(self, condition: SideCondition, facets: FacetSet) -> float:
        """∫ αu − g over the portions of some facets."""
        space = self.uh.space
        *alpha, g = (space.expression(text, f"the data of {condition}", ()) for text in condition.data)
        # With a function of the space in it, the integrand follows the curves as the load does.
        weight = Function(space, 1) * volume_weight(space, self.case.axisymmetric)
        outflow = weight * (alpha[0] * self.uh - g if alpha else -g)
        return 0.0 if isinstance(outflow, Zero) else self._assemble(outflow * boundary_measure(space, facets))

    @cached_property
    def _facet_fluxes(self) -> tuple[FacetSet, Floats, AtPins]:
        return facet_fluxes(self.uh)

    # A distributed run replaces the steps below with ones that all ranks take together.

    def in_step(self) -> AbstractContextManager[Any]:
        """A block in which `collective_any` may be called."""
        return nullcontext()

    def total(self, amount: Any) -> Any:
        """The sum of an amount over all processes."""
        return amount

    def _along(self, start: Sequence[float], end: Sequence[float]) -> Floats:
        table, dim = self.uh.along(start, end), self.case.dim
        if not self._is_elastic:
            return table
        stresses = ufl.as_vector(list(self.fields.values())[dim:])
        values = self.uh.sample(table[:, 1 : 1 + dim], expression=stresses)[0]
        return np.hstack([table, np.where(np.isnan(table[:, -1:]), np.nan, values)])

    def _at_probes(self, expression: Expr) -> Floats:
        values, outside = self.uh.sample(points := np.array(self.case.probe), expression=expression)
        if outside.any():
            raise InputError(f"the point {place(points[outside][0])} is outside the mesh")
        warn_if_outside(self.uh.space.cell_set, points)
        return values.reshape(len(points), *expression.ufl_shape)

    def _assemble(self, form: ufl.Form) -> Any:
        return assemble(form)

    def _fluxes(self) -> dict[Any, Any]:
        picked = [where for kind in CONDITIONS for where, *_ in getattr(self.case, kind) if is_pick(where)]
        return summed_by_side(self.uh, *self._facet_fluxes, picked)

    def _supports(self) -> tuple[list[str | None], Any]:
        """The names of the supports, and their reaction forces."""
        return support_names(self.case, self.uh.space), support_forces(self.uh)


def _unshadowed(case: Case, fields: dict[str, Expr]) -> dict[str, Expr]:
    """Without those that only a solid has, and whose name a parameter has taken."""
    taken = {name for name, _ in case.set_} - {"u", *ELASTIC_FIELDS[2]}
    return {name: field for name, field in fields.items() if name not in taken}


def check_integrands(case: Case) -> None:
    """Refuse, before anything is solved, an integrand that is no number, or that uses a field of the other physics."""
    x = parse("x", domain := meshless_domain(case.dim))
    fields = _unshadowed(case, dict.fromkeys(ELASTIC_FIELDS[case.dim] if is_elastic(case) else ["u"], x))
    for text in case.integrate:
        integrand = parse(text, domain, x, **fields)
        if integrand.ufl_shape or isinstance(integrand, ufl.classes.Condition):
            raise InputError(f"--integrate needs one number at each point, which '{text}' is not")
