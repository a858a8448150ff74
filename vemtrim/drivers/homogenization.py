"""`effective`: the conductivity or stiffness of a material, from a box-shaped sample of its microstructure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import ufl

from vemtrim.assembly.assemble import assemble
from vemtrim.assembly.compiled_form import spaces_of
from vemtrim.assembly.stabilization import Stabilization
from vemtrim.boundary.dirichlet import Condition, DirichletBC, Equations
from vemtrim.boundary.periodic import PeriodicBC
from vemtrim.drivers.solve import solve
from vemtrim.exceptions import InputError, collected_warnings, unknown_name, warn, wording
from vemtrim.mesh.facets import FacetSet
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats
from vemtrim.systems.solution import Solution

SIDES = ("periodic", "mixed", "linear")
# The entries of a strain, in Voigt's order.
_VOIGT = {2: ((0, 0), (1, 1), (0, 1)), 3: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1))}
# From a macroscopic gradient (components, d) and the field that has it, to the conditions of that load case.
Conditions = Callable[[Floats, Function], list[Condition]]


@dataclass(frozen=True, eq=False)
class Effective:
    """The `tensor`, the condition on the `sides` that it is for, and the field of each of its columns."""

    tensor: Floats
    sides: str
    solutions: list[Solution]


def effective(
    a: ufl.Form,
    sides: str | None = None,
    *,
    stabilization: str | Stabilization = "robust",
    solver: str = "auto",
    rtol: float | None = None,
) -> Effective:
    """The effective tensor of the box around the mesh, voids included, for the form `a` of a diffusion or a solid.

    It is a d × d conductivity, or a stiffness in Voigt's notation with engineering shears. `sides` is "periodic";
    "mixed", which holds each side only as far as the load case needs; or "linear", which holds all of them and gives an
    upper bound. By default it is the first if the sides match, and otherwise the second, with a warning.
    """
    V = _space_of(a)
    if sides not in (None, *SIDES):
        raise unknown_name("condition on the sides", sides, SIDES)
    walls = _walls(V)
    sides, conditions = _conditions(V, walls, sides)
    solutions = []
    with collected_warnings() as notices:
        for gradient in _unit_gradients(V):
            field = Function(V, ((V.points - V.mesh.extent[0]) @ gradient.T).reshape(-1, *V.shape))
            bcs = conditions(gradient, field)
            solutions.append(solve(a == 0, bcs, stabilization=stabilization, solver=solver, rtol=rtol))
    # A periodic field is known up to a constant, and a loose grain up to a rigid motion. Neither has any energy.
    for notice in dict.fromkeys(notice for notice in notices if notice.code != "null-space"):
        notice.issue()
    fields = np.column_stack([uh.values.ravel() for uh in solutions])
    tensor = fields.T @ (assemble(a, bcs, stabilization) @ fields) / np.ptp(V.mesh.extent, axis=0).prod()
    return Effective(tensor, sides, solutions)


class _Stretched(Condition):
    """The function less a given `field` meets a `PeriodicBC`."""

    def __init__(self, periodic: PeriodicBC, field: Function) -> None:
        self._bind(periodic.space)
        self.facets, matrix = periodic.facets, periodic.equations().matrix
        self._equations = Equations(matrix, matrix @ field.values.ravel())

    def equations(self) -> Equations:
        return self._equations


def _space_of(a: ufl.Form) -> FunctionSpace:
    spaces = spaces_of(a) if isinstance(a, ufl.Form) else ()
    if len(spaces) != 2 or spaces[0] != spaces[1]:
        raise InputError("effective needs a bilinear form, such as elliptic(V, k).lhs or elasticity(V, E, nu).lhs")
    V = spaces[0]
    if V.is_mixed or V.is_complex or V.shape not in ((), (V.mesh.dim,)) or not V.parts[0].element.is_continuous:
        raise InputError("effective needs a real, continuous space of scalars or of displacements")
    return V


def _unit_gradients(V: FunctionSpace) -> list[Floats]:
    axes = np.eye(V.mesh.dim)
    if not V.shape:
        return list(axes[:, None])
    return [(np.outer(axes[i], axes[j]) + np.outer(axes[j], axes[i])) / 2 for i, j in _VOIGT[V.mesh.dim]]


def _walls(V: FunctionSpace) -> list[tuple[FacetSet, FacetSet]]:
    """For each axis, the facets on the lower and on the upper side of the box."""
    mesh, box = V.cell_set.mesh, V.mesh.extent
    facets, walls = mesh.boundary_facets, []
    corners = mesh.points[facets.vertices.nodes]
    for axis in range(mesh.dim):
        is_off = np.abs(corners[:, axis, None] - box[:, axis]) > tolerances.gap_distance(box)
        lower, upper = (facets[~on] for on in np.logical_or.reduceat(is_off, facets.vertices.offsets[:-1]).T)
        if not lower or not upper:
            raise InputError(
                "an effective tensor needs a sample that is cut from a box, and this one has no flat side at "
                f"{'xyz'[axis]} = {box[int(bool(lower)), axis]:g}"
            )
        walls.append((lower, upper))
    return walls


def _conditions(V: FunctionSpace, walls: list[tuple[FacetSet, FacetSet]], sides: str | None) -> tuple[str, Conditions]:
    if sides in (None, "periodic"):
        try:
            periodic = [PeriodicBC(V, *pair) for pair in walls]
        except InputError as error:
            option = wording(python='sides="mixed"', command_line="--effective-sides mixed")
            if sides:
                raise InputError(f"{error}; for a sample that is not periodic, give {option}") from None
            warn("not-periodic", f"{error}; so the sample is taken with {option}, and should be many pores wide")
        else:
            return "periodic", lambda _, field: [_Stretched(bc, field) for bc in periodic]
    both = [FacetSet.union(pair) for pair in walls]
    if sides == "linear":
        return sides, lambda _, field: [DirichletBC(V, field, FacetSet.union(both))]
    return "mixed", lambda gradient, field: _mixed(V, both, gradient, field)


def _mixed(V: FunctionSpace, walls: list[FacetSet], gradient: Floats, field: Function) -> list[Condition]:
    """The conditions that planes of mirror symmetry would have, after Pahr and Zysset (2008)."""
    axes = np.flatnonzero(gradient.any(axis=0))
    if not V.shape:
        return [DirichletBC(V, field, walls[axes[0]])]
    conditions: list[Condition] = []
    for component in range(V.mesh.dim):
        # A side that is sheared is held along itself, and any other across itself.
        held = [wall for axis, wall in enumerate(walls) if (axis != component) == (len(axes) == 2 and axis in axes)]
        conditions.append(DirichletBC(V.sub(component), field[component], FacetSet.union(held)))
    return conditions
