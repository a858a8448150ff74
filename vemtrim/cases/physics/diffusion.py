"""A case of diffusion, posed on any space."""

from functools import partial

import ufl
from ufl.classes import Equation

from vemtrim.boundary.dirichlet import Condition, DirichletBC
from vemtrim.boundary.lines import is_line
from vemtrim.cases.input.case import CONDITIONS, Case
from vemtrim.cases.physics.problem_data import (
    NOTHING,
    Coefficients,
    coefficients_of,
    held_side,
    is_rest,
    loaded_side,
    rest_of,
    warn_of_defaults,
)
from vemtrim.cases.physics.side_conditions import SideCondition, effective
from vemtrim.exceptions import InputError, warn
from vemtrim.expressions import Constant, parse
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.intervals import covered
from vemtrim.physics.axisymmetry import on_axis, volume_weight
from vemtrim.physics.diffusion import derivative, elliptic
from vemtrim.spaces.space import FunctionSpace


def pose_diffusion(case: Case, V: FunctionSpace) -> tuple[Equation, list[Condition]]:
    conditions = effective(diffusion_conditions(case, V))
    dirichlet, neumann, robin = ([(own.facets, own.data) for own in conditions if own.kind == k] for k in CONDITIONS)
    warn_of_defaults(case, V, "diffusion", "1")
    defaults = {"diffusion": "1", "reaction": "0", "source": None}
    equation = elliptic(
        V,
        convection=case.convection,
        neumann={edges: g for edges, (g,) in neumann},
        robin={edges: (alpha, g) for edges, (alpha, g) in robin},
        streamline=case.streamline,
        skew=case.skew,
        axisymmetric=case.axisymmetric,
        **coefficients_of(case, V, defaults, partial(_with_source, case, V)),
    )
    if case.axisymmetric and any(edges.boundary_mask[on_axis(edges.mesh)].any() for edges, _ in dirichlet):
        warn(
            "fixed-on-axis",
            "a value is fixed on the axis, which has no surface: its effect fades as h falls; leave the axis free",
        )
    return equation, [DirichletBC(V, own.data[0], own.on) for own in conditions if own.is_essential]


def _with_source(case: Case, V: FunctionSpace, given: Coefficients) -> Coefficients:
    """Fill in a missing source by the method of manufactured solutions: apply the operator to the exact solution."""
    if given["source"] is not None or not case.exact:
        return given | {"source": given["source"] or 0}
    t, volume = ufl.variable(Constant(V.mesh, V.time)), volume_weight(V, case.axisymmetric)
    u = V.expression(parse(case.exact, V.ufl_domain(), t), "the exact solution", ())
    vector = (case.dim,)
    mu = V.expression(given["diffusion"], "diffusion", (), 2 * vector)
    sigma = V.expression(given["reaction"], "reaction", ())
    b, gradient = V.expression(case.convection or 0, "convection", vector), derivative(ufl.grad, u, vector)
    steady = -derivative(ufl.div, volume * mu * gradient, ()) / volume + ufl.dot(b, gradient) + sigma * u
    return given | {"source": steady + ufl.diff(u, t) if case.time else steady}


def diffusion_conditions(case: Case, V: FunctionSpace) -> list[SideCondition]:
    """The case's conditions, and the one that it implies. No edge has two natural conditions."""
    entries = [(kind, where, tuple(data)) for kind in CONDITIONS for where, *data in getattr(case, kind)]
    places = [where for _, where, _ in entries]
    if twice := [where for where in places if places.count(where) > 1]:
        raise InputError(f"the boundary '{twice[0]}' is given two conditions")
    chosen: list[SideCondition] = []
    loaded: list[FacetSet] = []
    for kind, where, data in entries:
        if is_rest(V, where):
            continue
        if kind == "dirichlet":
            chosen.append(SideCondition(kind, where, data, held_side(V, where), is_on_line=is_line(V.cell_set, where)))
            continue
        loaded.append(loaded_side(V, where, f"the {kind.title()} condition"))
        if covered([(edges.portions, 1) for edges in loaded], least=2).shares.sum() > NOTHING:
            raise InputError(f"the {kind.title()} condition on '{where}' overlaps another Neumann or Robin condition")
        chosen.append(SideCondition(kind, where, data, loaded[-1]))
    leftover = [(kind, data, False) for kind, where, data in entries if is_rest(V, where)]
    if not leftover and (case.exact or not entries):
        leftover = [("dirichlet", (case.exact or "0",), True)]
    for kind, data, is_implied in leftover:
        rest = rest_of(case, V, [own.facets for own in chosen if own.is_essential], loaded, kind == "dirichlet")
        # First, so that a named side keeps its value at the nodes that the two share.
        chosen.insert(0, SideCondition(kind, "all", data, rest, is_implied=is_implied))
    return chosen
