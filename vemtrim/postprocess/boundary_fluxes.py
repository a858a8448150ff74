"""Variationally consistent boundary fluxes and reactions, from the residual of the discrete equations."""

from collections.abc import Iterable
from typing import Any, TypeGuard

import numpy as np
from scipy.sparse import csr_array, vstack

from vemtrim.assembly.assemble import Evaluated, map_others
from vemtrim.assembly.compiled_form import Role, without
from vemtrim.assembly.element_tensors import local_vectors
from vemtrim.boundary.constraints import Constraints
from vemtrim.boundary.dirichlet import Condition, DirichletBC
from vemtrim.boundary.measures import LinePieces
from vemtrim.boundary.selection import select_edges
from vemtrim.exceptions import collected_warnings
from vemtrim.mesh.quadrature import gauss_rule, lagrange_basis
from vemtrim.mesh.rules import side_rules
from vemtrim.mesh.window import in_territory
from vemtrim.postprocess.flux_field import FluxField
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Floats, Ints, edge_keys, find, norm, sum_at
from vemtrim.systems.problem import Problem
from vemtrim.systems.solution import as_solution

AtPins = dict[tuple[float, ...], Floats]
# A pin that adds less than this to the constraints on the sides is redundant.
_REDUNDANT = 1e-7


def fluxes(uh: Function, sides: Iterable[str] = ()) -> dict[Any, float | Floats]:
    """The total outward flux −∫ μ∂ₙu through each named curve, and under None through the boundary that has no name.

    These are the fluxes of the discrete equations themselves, so they balance the source to the solver's tolerance.
    For a vector problem each is a vector: in elasticity, minus the force that acts on that boundary. What a pin takes
    up is listed under its point (x, y). Further `sides`, such as "loop(1, 2)", count as names.
    """
    edges, flux, at_pins = edge_fluxes(uh)
    own = edge_keys(edges)
    cell_set = uh.space.cell_set
    named = {**cell_set.mesh.named_edges, **{on: select_edges(cell_set, on, uh.time).pairs for on in sides}}
    chosen = {name: np.isin(own, edge_keys(some)) for name, some in named.items()}
    unnamed = ~np.any([np.zeros(len(own), bool), *chosen.values()], axis=0)
    totals = {name: flux[some].sum(axis=0) for name, some in [*chosen.items(), (None, unnamed)] if some.any()}
    return {name: total if uh.space.shape else total.item() for name, total in (totals | at_pins).items()}


def edge_fluxes(uh: Function) -> tuple[Ints, Floats, AtPins]:
    """The boundary and inner Dirichlet edges, the flux (edges, components) out of each, and the flux at each pin."""
    edges, natural, dirichlet, at_pins = _own_balance(uh)
    return edges, natural + dirichlet, at_pins


def support_forces(uh: Function) -> list[Floats]:
    """For each of the problem's conditions, the force (components,) with which it holds the body.

    Loads on the same side do not count. What several conditions hold goes to the last of them.
    """
    edges, _, dirichlet, at_pins = _own_balance(uh)
    forces = []
    for bc in reversed(as_solution(uh).problem.bcs):
        force = np.zeros(uh.space.value_size, uh.space.dtype)
        shares = [at_pins[tuple(point)] for point in bc.at.tolist()] if _is_pin(bc) else []
        for share in shares:
            force[bc.components] -= share[bc.components]
            share[bc.components] = 0
        if bc.edges:
            own = np.ix_(np.isin(edge_keys(edges), edge_keys(bc.edges.pairs)), np.array(bc.components))
            force[bc.components] -= dirichlet[own].sum(axis=0)
            dirichlet[own] = 0
        forces.append(force)
    return forces[::-1]


def _own_balance(uh: Function) -> tuple[Ints, Floats, Floats, AtPins]:
    """The result of `_balance`, restricted to the edges and pins that this MPI rank owns."""
    mesh, (edges, natural, dirichlet, at_pins) = uh.space.cell_set.mesh, _balance(uh)
    is_own = in_territory(mesh, mesh.points[edges].mean(axis=1))
    at_pins = {point: force * in_territory(mesh, np.array([point])) for point, force in at_pins.items()}
    return edges[is_own], natural[is_own], dirichlet[is_own], at_pins


def _balance(uh: Function) -> tuple[Ints, Floats, Floats, AtPins]:
    """The edges, their natural (Neumann and Robin) and Dirichlet fluxes (edges, components), and the pins' fluxes."""
    problem, space, mesh = as_solution(uh).problem, uh.space, uh.space.cell_set.mesh
    pairs = np.vstack([mesh.boundary_edges, *(bc.edges.pairs for bc in problem.bcs if bc.edges)])
    edges = pairs[np.sort(np.unique(edge_keys(pairs), return_index=True)[1])]
    natural, flux = np.zeros((2, len(edges), space.value_size), space.dtype)
    _add_natural(natural, problem, uh)
    if not problem.bcs:
        return edges, natural, flux, {}

    # The equation of a Dirichlet node is left with the flux through its edges. They share it by their pointwise flux,
    # and the rest by length, which matters only where two named curves meet.
    reactions, pointwise = _reactions(problem, uh), _pointwise_fluxes(uh, edges)
    at_pins = _extract_pin_reactions(problem, reactions)
    t, weights = gauss_rule(pointwise.shape[1])
    pointwise -= weights[:, None] * natural[:, None]
    for component in range(space.value_size):
        fixed = [bc.edges.pairs for bc in problem.bcs if bc.edges and component in bc.components]
        fixed = [pairs for pairs in fixed if len(pairs)]  # In a part of a mesh, a condition may have no edges.
        if not fixed or not (element := space.part_of(component).element).is_continuous:
            continue
        rows = np.unique(find(edge_keys(edges), edge_keys(np.vstack(fixed))))
        nodes, lengths = element.edge_dofs(space.cell_set, edges[rows]), norm(mesh.edge_vectors(edges[rows]))[:, None]
        guesses = pointwise[rows, :, component] @ lagrange_basis(element.degree, t)
        guessed, length = (
            sum_at([(nodes, share)], nodes.max() + 1, share.dtype)[nodes] for share in (guesses, lengths)
        )
        rest = reactions.component(component)[nodes] - guessed
        flux[rows, component] = (guesses + rest * lengths / length).sum(axis=1)
    return edges, natural, flux, at_pins


def _add_natural(flux: Floats, problem: Problem, uh: Function) -> None:
    """The flux that the boundary integrals of the equation prescribe."""
    space = uh.space

    def add(evaluated: Evaluated) -> None:
        pieces: Any = evaluated.integrals[0][0].place
        rule: Any = evaluated.rule
        (layout,) = evaluated.layouts()
        vectors = local_vectors(evaluated.moments(), layout)
        for component in range(space.value_size):
            part = space.part_of(component)
            totals = vectors[:, layout.columns(part, 0, component - part.components.start)].sum(axis=1)
            np.add.at(flux[:, component], pieces.stretches.edges[rule.rows], totals)

    form = problem.residual_form(uh)
    natural = problem.compile(
        without(type(form)([i for i in form.integrals() if i.integral_type() != "cell"]), Role.SKEW), 1
    )
    map_others(add, natural.only(lambda i: isinstance(i.place, LinePieces) and i.place.neighbours is None))


def _reactions(problem: Problem, uh: Function) -> Function:
    """The nodal reactions: minus the residual, which is complete at least at the constrained nodes."""
    mesh, cells = uh.space.cell_set.mesh, None
    if all(bc.edges for bc in problem.bcs):
        ends = np.vstack([bc.edges.pairs for bc in problem.bcs if bc.edges]).ravel()
        cells = mesh.cells.touching(np.bincount(ends, minlength=len(mesh.points)) > 0)
    return Function(uh.space, -problem.residual(uh, cells, as_solution(uh).report.tail))


def _pointwise_fluxes(uh: Function, edges: Ints) -> Floats:
    """The weighted flux −A∇u_h·n (edges, q, components) at Gauss points of boundary edges; zero on inner edges."""
    space, mesh, field = uh.space, uh.space.cell_set.mesh, FluxField(uh)
    t, weights = (np.tile(values, (len(mesh.boundary_edges), 1)) for values in gauss_rule(space.degree + 1))
    pointwise = np.zeros((len(edges), t.shape[1], space.value_size), space.dtype)
    along = mesh.boundary_edges, mesh.boundary_cells, t, weights
    for rule in side_rules(space.cell_set, *along, space.degree, field.needs_counterparts):
        normals = (rule.normals * rule.weights).transpose(1, 2, 0)[:, :, None]
        pointwise[rule.rows] = (field.at(rule) * normals).sum(axis=-1).swapaxes(0, 1)
    return pointwise


def _is_pin(bc: Condition) -> TypeGuard[Any]:
    return isinstance(bc, DirichletBC) and bc.at is not None and len(bc.at) > 0


def _extract_pin_reactions(problem: Problem, reactions: Function) -> AtPins:
    """The part of the reactions that no side can bear, by pin. It is taken out of `reactions`."""
    if not (pins := [bc for bc in problem.bcs if _is_pin(bc)]):
        return {}
    space, equations = problem.space, vstack([bc.equations().matrix for bc in pins], format="csr")
    with collected_warnings():  # The solve has given them.
        sides = Constraints.of(space, [bc for bc in problem.bcs if not _is_pin(bc)])
    on_free = equations.multiply(sides.free) if sides.ties is None else equations @ sides.ties
    on_free = csr_array(on_free.multiply(abs(on_free) > _REDUNDANT))
    used = np.unique(on_free.indices)
    amounts = np.linalg.lstsq(on_free[:, used].toarray().T, sides.gather(reactions.values.ravel())[used], _REDUNDANT)[0]
    reactions.values = reactions.values.ravel() - equations.T @ amounts
    found: AtPins = {}
    remaining = iter(amounts)
    for bc in pins:
        for point in bc.at.tolist():
            total = found.setdefault(tuple(point), np.zeros(space.value_size, space.dtype))
            total[bc.components] += [next(remaining) for _ in bc.components]
    return found
