"""A case of elasticity, posed on any space."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import ufl
from ufl.classes import Equation

from vemtrim.boundary.dirichlet import Condition, DirichletBC, RollerBC
from vemtrim.boundary.selection import select_facets
from vemtrim.cases.input.case import Case
from vemtrim.cases.options.values import FREE
from vemtrim.cases.physics.problem_data import Coefficients, coefficients_of, is_rest, loaded_side, rest_of
from vemtrim.exceptions import InputError, place
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.window import collective_any
from vemtrim.physics.axisymmetry import on_axis, radius, volume_weight
from vemtrim.physics.diffusion import derivative
from vemtrim.physics.elasticity import choose_model, elasticity, hoop_strain
from vemtrim.physics.materials import Material
from vemtrim.spaces.space import FunctionSpace

_DEFAULTS = {"young": None, "poisson": None, "body_force": None, "expansion": "0", "temperature_change": "0"}


@dataclass(frozen=True)
class Support:
    name: str | None  # under which its reaction is reported, if it is
    condition: Condition


def pose_elasticity(case: Case, V: FunctionSpace) -> tuple[Equation, list[Condition]]:
    sides = _sides(case, V)
    equation = elasticity(
        V,
        plane=case.plane or "stress",
        axisymmetric=case.axisymmetric,
        traction={sides[where]: force for where, *force in case.traction if where in sides},
        pressure={sides[where]: p for where, p in case.pressure if where in sides},
        **coefficients_of(case, V, _DEFAULTS, partial(_with_body_force, case, V)),
    )
    return equation, [support.condition for support in _supports(case, V, sides)]


def support_names(case: Case, V: FunctionSpace) -> list[str | None]:
    """The name of the support behind each condition that `pose_elasticity` gives, or None if it is not reported."""
    return [support.name for support in _supports(case, V, _sides(case, V))]


def _sides(case: Case, V: FunctionSpace) -> dict[str, FacetSet]:
    """The edges of each WHERE. One that takes the rest is missing if nothing is left."""
    supported = [*case.roller, *(where for where, *_ in case.displace)]
    loaded = {kind: [where for where, *_ in getattr(case, kind)] for kind in ("traction", "pressure")}
    for kind, places in {"support": supported, **loaded}.items():
        if twice := [where for where in places if places.count(where) > 1]:
            raise InputError(f"the boundary '{twice[0]}' is given two {kind}s")
    supports = {where: select_facets(V.cell_set, where, V.time) for where in supported if not is_rest(V, where)}
    loads = {
        where: loaded_side(V, where, f"the {kind}")
        for kind, places in loaded.items()
        for where in places
        if not is_rest(V, where)
    }
    is_rest_loaded = any(is_rest(V, where) for places in loaded.values() for where in places)
    is_rest_supported = any(is_rest(V, where) for where in supported) or (bool(case.exact) and not is_rest_loaded)
    rest = (
        rest_of(case, V, supports.values(), loads.values(), is_rest_supported)
        if is_rest_supported or is_rest_loaded
        else None
    )
    return ({} if rest is None else {"all": rest}) | supports | loads


def _supports(case: Case, V: FunctionSpace, sides: dict[str, FacetSet]) -> list[Support]:
    """All supports in order. At a shared node the later one applies, so the sides that are left over come first."""
    supports, mesh = [], V.cell_set.mesh
    taken = {*case.roller, *(where for where, *_ in (*case.displace, *case.traction, *case.pressure))}
    if case.exact and "all" in sides and "all" not in taken:
        supports.append(Support("all", DirichletBC(V, case.exact, sides["all"])))
    if case.axisymmetric and collective_any(mesh, (is_axis := on_axis(mesh)).any()):
        supports.append(Support(None, DirichletBC(V.sub(0), 0, mesh.boundary_facets[is_axis])))
    supports += [Support(where, RollerBC(V, sides[where])) for where in case.roller if where in sides]
    for where, ux, uy in sorted(case.displace, key=lambda entry: not is_rest(V, entry[0])):
        if where in sides:
            supports.append(Support(where, _fixed(V, ux, uy, f"'{where}'", on=sides[where])))
    for x, y, ux, uy in case.pin:
        name = f"pin {place((x, y))}"
        supports.append(Support(name, _fixed(V, ux, uy, f"the {name}", at=np.array([x, y]))))
    return supports


def _fixed(V: FunctionSpace, ux: str, uy: str, what: str, **where: Any) -> DirichletBC:
    if ux == uy == FREE:
        raise InputError(f"{what} is free in both directions, and so holds nothing; leave it out")
    if FREE in (ux, uy):
        return DirichletBC(V.sub(0), ux, **where) if uy == FREE else DirichletBC(V.sub(1), uy, **where)
    return DirichletBC(V, (ux, uy), **where)


def _with_body_force(case: Case, V: FunctionSpace, given: Coefficients) -> Coefficients:
    """Fill in a missing body force by the method of manufactured solutions: −∇·σ of the exact solution."""
    if given["body_force"] is not None or not case.exact or None in (given["young"], given["poisson"]):
        return given | {"body_force": given["body_force"] or 0}
    names = "young", "poisson", "expansion", "temperature_change"
    young, poisson, alpha, warming = (V.expression(given[name], name, ()) for name in names)
    model, volume = (
        choose_model(case.plane or "stress", case.axisymmetric, V.mesh.dim),
        volume_weight(V, case.axisymmetric),
    )
    u = V.expression(case.exact, "the exact solution", (2,))
    strain, material = ufl.sym(derivative(ufl.grad, u, (2, 2))), Material.of(model, young, poisson, alpha * warming)
    sigma = material.stress(strain, hoop_strain(V, model, u), material.thermal_strain)
    in_plane = ufl.as_matrix([[sigma[i, j] for j in (0, 1)] for i in (0, 1)])
    divergence = derivative(ufl.div, volume * in_plane, (2,)) / volume
    hoop_pull = ufl.as_vector([sigma[2, 2] / radius(V) if case.axisymmetric else 0, 0])
    return given | {"body_force": hoop_pull - divergence}
