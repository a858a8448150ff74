"""The numbers that a case asks of its solution, by their JSON keys."""

import re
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
from vemtrim.cases.input.case import Case
from vemtrim.cases.options.values import DIFFUSION_FIELDS, ELASTIC_FIELDS, STRESSES
from vemtrim.cases.physics.diffusion import outflow
from vemtrim.cases.physics.dispatch import is_elastic, side_conditions
from vemtrim.cases.physics.elasticity import support_names
from vemtrim.cases.physics.problem_data import body_of
from vemtrim.cases.physics.side_conditions import SideCondition, acting_facets
from vemtrim.estimators.peaks import peak_doubt, without_overshoot
from vemtrim.exceptions import InputError, place, warn
from vemtrim.expressions import parse
from vemtrim.expressions.callables import AXES
from vemtrim.expressions.ufl_glue import meshless_domain
from vemtrim.fracture.stress_intensity import CrackTip, stress_intensity
from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.containment import warn_if_outside
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.window import in_owned_box
from vemtrim.physics.axisymmetry import volume_weight
from vemtrim.postprocess.boundary_fluxes import AtPins, facet_fluxes, reactions, summed_by_side
from vemtrim.postprocess.extrema import Extreme, largest, length, smallest
from vemtrim.postprocess.flux_field import flux
from vemtrim.postprocess.side_ranges import range_on
from vemtrim.postprocess.stresses import stress, von_mises
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Bools, Floats
from vemtrim.systems.solution import Solution

HEAT = "heat_"
# The search for a peak comes a hundred times closer to a jump than this share of a cell.
_BESIDE = 1e-3


class Results:
    """What is read off one solution of a case. Each part is worked out when it is first needed.

    `heat` holds the results of the temperature that has caused an elastic solution. Their keys get the prefix `HEAT`.
    """

    def __init__(self, case: Case, uh: Solution, heat: "Results | None" = None) -> None:
        self.case, self.uh, self.heat, self._is_elastic = case, uh, heat, is_elastic(case)

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """By JSON key: a number, or a list or dict of numbers."""
        numbers: dict[str, Any] = {key: extreme.value for key, extreme in self.extremes.items()}
        numbers["probes"] = self._probes()
        numbers["integrals"] = [self.integral(self.parse(text)) for text in self.case.integrate]
        numbers["largest"] = [extreme.value for extreme in self.largest]
        if self._is_elastic:
            if self.uh.mesh.has_cracks:
                numbers["stress_intensity"] = [[tip.k1, tip.k2] for tip in self.crack_tips]
            of_heat = self.heat.numbers if self.heat else {}
            of_heat = {HEAT + key: own for key, own in of_heat.items() if key not in ("integrals", "largest")}
            return numbers | self._stresses() | self._reactions() | of_heat
        by_name = {name or "": total for name, total in self._fluxes().items()}
        numbers |= {"fluxes": by_name, "condition_fluxes": self._condition_fluxes()}
        return numbers | self._side_ranges() | self._slopes_at_probes()

    @property
    def solutions(self) -> list[Solution]:
        return [self.uh, self.heat.uh] if self.heat else [self.uh]

    @property
    def places(self) -> dict[str, Any]:
        """Where the extremes are, by their keys."""
        places: dict[str, Any] = {key: list(extreme.point) for key, extreme in self.extremes.items()}
        places |= {"largest": [list(extreme.point) for extreme in self.largest]} if self.largest else {}
        return places | {HEAT + key: point for key, point in (self.heat.places if self.heat else {}).items()}

    @cached_property
    def searched(self) -> list[Expr]:
        """The formulas of --largest."""
        return [self.parse(text) for text in self.case.largest]

    @cached_property
    def largest(self) -> list[Extreme]:
        found = [without_overshoot(self.solution_in(field), field, largest(field)) for field in self.searched]
        found = [max(some, key=lambda extreme: extreme.value) for some in zip(*self.gathered(found))]
        for text, field, extreme in zip(self.case.largest, self.searched, found):
            if _windows(field) and min(self.gathered(smallest(field).value)) == extreme.value:
                warn(
                    "peak-unresolved",
                    f"'{text}' is {extreme.value:g} at all points that were searched; if its condition holds in a part "
                    "that is far smaller than the cells, widen that or choose a smaller h",
                )
        return found

    def is_on_window_edge(self, index: int) -> bool:
        """Whether one of the `largest` lies where a condition of its formula turns."""
        if not (windows := _windows(self.searched[index])):
            return False
        steps = _BESIDE * self.uh.mesh.cell_size * np.eye(self.case.dim)
        marks = ufl.as_vector([ufl.conditional(window, 1.0, 0.0) for window in windows])
        values, outside = self._sample(self.largest[index].point + np.vstack([steps, -steps]), marks)
        return len(np.unique(values[~outside], axis=0)) > 1

    def solution_in(self, field: Expr) -> Solution:
        """The solution by whose conditions a field is judged: the temperature, if it has no other in it."""
        return self.heat.uh if self.heat and not extract_type(field, Function) & {self.uh, self.stress} else self.uh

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
        peaks = {f"largest_{number}": pair for number, pair in enumerate(zip(self.searched, self.largest), 1)}
        if self._is_elastic:
            peaks["max_von_mises"] = self.fields["von_mises"], self.extremes["max_von_mises"]
        doubts = {name: peak_doubt(self.solution_in(field), field, peak) for name, (field, peak) in peaks.items()}
        return {name: {"code": doubt.code, "text": str(doubt)} for name, doubt in doubts.items() if doubt}

    def lines(self) -> dict[Path, tuple[list[str], Floats]]:
        """For each file of --line, the names of the columns, and a row for each of some points."""
        dim = self.case.dim
        return {
            file: (["s", *AXES[:dim], *self._columns], self._along(ends[:dim], ends[dim:]))
            for *ends, file in self.case.line
        }

    @cached_property
    def _columns(self) -> dict[str, Expr]:
        """What a line's table has after the coordinates. The components of the solution come first."""
        names = [name for name in self.fields if name not in DIFFUSION_FIELDS[self.case.dim][1:]]
        return {name: self.fields[name] for name in names} | {text: self.parse(text) for text in self.case.column}

    def parse(self, text: str, **replaced: Expr) -> Expr:
        """Parse a formula in the `fields`, some of which may be `replaced`."""
        return parse(text, self.uh.space.ufl_domain(), self.uh.time, **_unshadowed(self.case, self.fields | replaced))

    def integral(self, integrand: Expr) -> Any:
        """Integrate over the domain, or over the plate or the body of revolution that it stands for."""
        space = self.uh.space
        if isinstance(integrand, Zero):
            return 0.0
        if space.cell_set.is_curved and not extract_type(integrand, Function):
            # Only an integrand with a function of higher degree in it follows the curves.
            integrand = integrand * Function(space.sub(0).collapse() if space.shape else space, 1)
        return self._assemble(integrand * volume_weight(space, **body_of(self.case)) * ufl.dx(space.ufl_domain()))

    @cached_property
    def stress(self) -> Function:
        return stress(self.uh)

    @cached_property
    def fields(self) -> dict[str, Expr]:
        """The fields that a formula may use, by name."""
        if not self._is_elastic:
            return dict(zip(DIFFUSION_FIELDS[self.case.dim], [self.uh, *ufl.grad(self.uh), *flux(self.uh)]))
        *components, _ = ELASTIC_FIELDS[self.case.dim]
        tensors = {"u": self.uh, "s": self.stress}
        fields = {name: tensors[name[0]][tuple(map(AXES.index, name[1:]))] for name in components}
        return fields | {"von_mises": von_mises(self.stress)} | (self.heat.fields if self.heat else {})

    def _probes(self) -> list[Any]:
        if not self.case.probe:
            return []
        points = np.array(self.case.probe)
        _warn_if_on_contact(self.uh.space.cell_set, points)
        if not self.case.time:
            return self._at_probes(self.uh).tolist()
        # A long run is not lost because the domain has moved away from a probe.
        values, outside = self.uh.sample(points)
        for point in points[outside]:
            warn("probe-outside", f"the probe at {place(point)} is outside the domain at the end of the run")
        warn_if_outside(self.uh.space.cell_set, points[~outside])
        return [None if gone else value for value, gone in zip(values[:, 0].tolist(), outside)]

    def _slopes_at_probes(self) -> dict[str, list[Any]]:
        """The gradient and the flux at each probe that the domain has not moved away from."""
        if not self.case.probe:
            return {"gradients": [], "probe_fluxes": []}
        dim, wanted = self.case.dim, ufl.as_vector(list(self.fields.values())[1:])
        values, outside = self._sample(np.array(self.case.probe), wanted)
        halves = {"gradients": values[:, :dim], "probe_fluxes": values[:, dim:]}
        return {key: [None if gone else row for row, gone in zip(own.tolist(), outside)] for key, own in halves.items()}

    def _side_ranges(self) -> dict[str, dict[str, float]]:
        """The range of u on each named side and on each condition's. Where it is given, that is the data's range."""
        space, mesh = self.uh.space, self.uh.space.cell_set.mesh
        acting = [(own, acting_facets(self.conditions, index)) for index, own in enumerate(self.conditions)]
        fixed = [(space.expression(own.data[0], str(own), ()), on) for own, on in acting if own.kind == "dirichlet"]
        sides = {name: mesh.named_facets(name) for name in mesh.facet_names}
        sides |= {own.where: own.facets for own, _ in acting if not own.is_implied and own.where not in sides}
        ranges, lowest, highest = {}, self.extremes["min"].value, self.extremes["max"].value
        for name, facets in sides.items():
            free, found = facets[in_owned_box(mesh, facets.centers)] if facets else facets, []
            for value, on in fixed:
                found.append(range_on(space, value, free[free.among(on)]))
                free = free[~free.among(on)]
            # The extremes leave out what polynomials swing past the fixed values.
            low, high = range_on(space, self.uh, free)
            ranges[name] = [*found, (max(low, lowest), min(high, highest))]
        everywhere = self.gathered(ranges)
        pairs = {name: np.vstack([some[name] for some in everywhere]) for name in ranges}
        pairs = {name: own for name, own in pairs.items() if np.isfinite(own).any()}
        return {
            "side_min": {name: float(own[:, 0].min()) for name, own in pairs.items()},
            "side_max": {name: float(own[:, 1].max()) for name, own in pairs.items()},
        }

    def _stresses(self) -> dict[str, list[Any]]:
        """The components of the stress and the von Mises stress at the probes."""
        wanted = ufl.as_vector([self.fields[name] for name in (*STRESSES[self.case.dim], "von_mises")])
        values = self._at_probes(wanted) if self.case.probe else np.empty((0, len(wanted)))
        return {"stresses": values[:, :-1].tolist(), "von_mises": values[:, -1].tolist()}

    def _reactions(self) -> dict[str, dict[str, Any]]:
        """The forces of the supports, and their moments."""
        dim, totals = self.case.dim, dict[str, Any]()
        for name, reaction in zip(*self._supports(), strict=True):
            if name is not None:
                totals[name] = totals.get(name, 0.0) + self.total(np.hstack(reaction))
        overridden = [own.where for own in self.conditions if own.is_essential and not own.is_implied]
        totals |= {where: np.zeros(dim * (dim + 1) // 2) for where in overridden if where not in totals}
        found = {"reactions": {name: total[:dim].tolist() for name, total in totals.items()}}
        moments = {name: total[dim:].squeeze().tolist() for name, total in totals.items()}
        return found if self.case.axisymmetric else found | {"moments": moments}

    def _condition_fluxes(self) -> dict[str, float]:
        """The outward flux through the part of its side on which each condition acts."""
        facets, by_facet, along_lines = self._facet_fluxes
        acting = [acting_facets(self.conditions, index) for index in range(len(self.conditions))]
        is_shared = np.sum([own.boundary_mask for own in acting], axis=0) > 1
        totals: dict[str, float] = {}
        for condition, own in zip(self.conditions, acting):
            if condition.is_on_line:
                totals[condition.where] = float(self.total(along_lines[condition.where].sum()))
                continue
            if condition.is_implied and not self.total(len(own)):
                continue
            # Where two natural conditions meet inside a facet, its flux is not of one alone.
            shared = own[own.among(own.mesh.boundary_facets[is_shared])]
            shared = replace(shared, exact=own.portions[is_shared[own.portions.facets]])
            total = self.total(by_facet[facets.among(own) & ~facets.among(shared)].sum())
            if self.total(len(shared)):
                total += self._natural_flux(condition, shared)
            totals[condition.where] = totals.get(condition.where, 0.0) + float(total)
        return totals

    def _natural_flux(self, condition: SideCondition, facets: FacetSet) -> float:
        """What the condition lets out through the portions of some facets."""
        space = self.uh.space
        # With a function of the space in it, the integrand follows the curves as the load does.
        integrand = Function(space, 1) * volume_weight(space, **body_of(self.case)) * outflow(condition, self.uh)
        return 0.0 if isinstance(integrand, Zero) else self._assemble(integrand * boundary_measure(space, facets))

    @property
    def _picked(self) -> list[str]:
        return [where for where in dict.fromkeys(own.where for own in self.conditions) if is_pick(where)]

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

    def gathered(self, value: Any) -> list[Any]:
        """The value of each process."""
        return [value]

    def _sample(self, points: Floats, expression: Expr) -> tuple[Floats, Bools]:
        return self.uh.sample(points, expression=expression)

    def _along(self, start: Sequence[float], end: Sequence[float]) -> Floats:
        table, dim = self.uh.along(start, end), self.case.dim
        if not (derived := list(self._columns.values())[self.uh.space.value_size :]):
            return table
        values = self.uh.sample(table[:, 1 : 1 + dim], expression=ufl.as_vector(derived))[0]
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
        return summed_by_side(self.uh, *self._facet_fluxes, self._picked)

    def _supports(self) -> tuple[list[str | None], Any]:
        """The names of the supports, and their reactions."""
        return support_names(self.case, self.uh.space), reactions(self.uh)


def _windows(field: Expr) -> list[Expr]:
    """Its conditions on the position, as in where(x > 1, u, 0)."""
    return [own for own in extract_type(field, ufl.classes.Condition) if extract_type(own, ufl.SpatialCoordinate)]


def _warn_if_on_contact(cell_set: CellSet, points: Floats) -> None:
    mesh = cell_set.mesh
    if not (in_contact := mesh.contact_partners >= 0).any():
        return
    for point in points:
        if (cell_set.distances_to_boundary(point) <= mesh.snap + mesh.boundary_gaps * (not cell_set.is_curved))[
            in_contact
        ].any():
            warn(
                "probe-on-contact",
                f"the probe at {place(point)} is on a contact, where u has two values, and shows just one; move it "
                "into a region, or read the ranges of the two faces",
            )


def _unshadowed(case: Case, fields: dict[str, Expr]) -> dict[str, Expr]:
    """Without those whose name a parameter may take, and has taken."""
    taken = {name for name, _ in case.set_} - {"u", *ELASTIC_FIELDS[2]}
    return {name: field for name, field in fields.items() if name not in taken}


def check_formulas(case: Case) -> None:
    """Refuse, before anything is solved, a formula that is no number, or that uses a field of the other physics."""
    if case.column and not case.line:
        raise InputError("--column adds to the table of a --line, and there is none")
    x = parse("x", domain := meshless_domain(case.dim))
    names = ELASTIC_FIELDS[case.dim] if is_elastic(case) else ()
    names += DIFFUSION_FIELDS[case.dim] if not names or case.reference_temperature is not None else ()
    fields = _unshadowed(case, dict.fromkeys(names, x))
    for key in "integrate", "largest", "column":
        for text in getattr(case, key):
            field = parse(text, domain, ufl.Constant(domain), **fields)
            if field.ufl_shape or isinstance(field, ufl.classes.Condition):
                raise InputError(f"--{key} needs one number at each point, which '{text}' is not")
            if key == "largest" and not extract_type(field, ufl.SpatialCoordinate):
                raise InputError(f"--largest needs a formula that varies from point to point, which '{text}' does not")
            # A plain --integrate in the plane is older than these names, and has always meant the parameter.
            if key != "integrate" or case.dim == 3 or case.reference_temperature is not None:
                for name in sorted(set(names).intersection(re.findall(r"\w+", text)) - fields.keys()):
                    warn(
                        "parameter-shadowed",
                        f"in --{key} '{text}', '{name}' is the parameter and not the field; for that, rename the "
                        "parameter",
                    )
