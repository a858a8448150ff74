"""Essential conditions: Dirichlet values on facets or at points (pins), and rollers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import ufl
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array

from vemtrim.boundary.lines import is_line, select_edges
from vemtrim.boundary.measures import as_points, locate_inside, points_in_valid_box
from vemtrim.boundary.selection import Where, select_facets
from vemtrim.exceptions import InputError, NonFiniteError, place, warn
from vemtrim.expressions import Data, Slot, compile_expressions
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.intervals import Intervals, covered
from vemtrim.mesh.rules import point_rules
from vemtrim.mesh.window import collective_any, in_valid_box
from vemtrim.spaces.basis_values import DirichletMask
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.interpolation import at_shared_nodes
from vemtrim.spaces.point_evaluation import at_points
from vemtrim.spaces.space import FunctionSpace, SpacePart, Subspace
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, dot, unit
from vemtrim.support.migration_hints import advising, spelled

# A Dirichlet patch is reported if whole edges miss it by more than this share of its length, or of the domain's
# thickness. The solution around its ends is then off by about that share.
_ROUNDED = 0.01
_WAYS_OUT = {
    2: "solve on mesh.conforming_to(condition), choose a smaller h, or give that part a name in the geometry",
    3: "choose a smaller h, or give that part a name in the geometry",
}
# A facet, its measure, and the adjective for that, by the dimension.
_WORDS = {2: ("edge", "length", "long"), 3: ("face", "area", "in area")}
OTHER_SPACE = "a DirichletBC belongs to another space than the form; for a part of a mixed space W, give it W.sub(i)"


@dataclass(frozen=True)
class Equations:
    """matrix @ u = values, for the vector u of all degrees of freedom."""

    matrix: csr_array
    values: Floats


class Condition(ABC):
    """Whatever may stand among the `bcs`. The `components` of the `space` need a force on the `facets` to meet it."""

    space: FunctionSpace
    components: list[int]
    facets: FacetSet | None = None
    line: str | None = None  # on a solid, the curve that it holds in place of facets
    dofs: Ints = np.empty((0, 1), int)  # (nodes, components) that it fixes

    def fixed_values(self) -> Floats:
        """The values of `dofs`."""
        return np.empty(self.dofs.shape)

    @abstractmethod
    def equations(self) -> Equations | None:
        """The linear constraints that it adds to its fixed values."""

    def _bind(self, space: FunctionSpace | Subspace) -> Subspace:
        subspace = Subspace.of(space, f"a {type(self).__name__}, as its first argument,")
        self.space, self.components = subspace.space, list(subspace.components)
        return subspace

    def _dofs_of(self, part: SpacePart, nodes: Ints) -> Ints:
        """(..., components) at `nodes` (...)."""
        own = [component - part.components.start for component in self.components if component in part.components]
        return nodes[..., None].astype(np.int64) * part.size + part.first_dof + own


@advising
class DirichletBC(Condition):
    """u = `value` on the facets `on`, or `at` a point. Pass `V.sub(i)` to fix one component or one part alone.

    `on` is the name of a side or of an inner line, a condition on x and y, or several of those; by default it is the
    whole boundary. On a solid it may also be a named curve or "edge(x, y, z)". Where conditions share a node, the
    later one holds.
    """

    @spelled("DirichletBC(V, value, on) for a side, or DirichletBC(V, value, at=(x, y)) for a point")
    def __init__(
        self, space: FunctionSpace | Subspace, value: Data, on: Where = None, *, at: ArrayLike | None = None
    ) -> None:
        subspace = self._bind(space)
        if len(subspace.parts) > 1:
            raise InputError("a DirichletBC on a mixed space is for one part of it: write DirichletBC(W.sub(0), …)")
        self._part, cell_set = subspace.parts[0], self.space.cell_set
        self.value = self.space.expression(value, "the Dirichlet value", subspace.shape)
        self.at = None if at is None else as_points(at, self.space.mesh.dim)
        if self.at is not None:
            if on is not None:
                raise InputError("give a DirichletBC either `on` or `at`, not both")
            self.at = points_in_valid_box(cell_set, self.at)
            self._location = locate_inside(cell_set, self.at)
            self.nodes = np.empty(0, int)
        elif self._part.element.is_continuous and is_line(cell_set, on):
            self.line = str(on)
            self.nodes = np.unique(self._part.continuous.edge_dofs(cell_set, select_edges(cell_set, self.line)))
        else:
            self.facets = facets_to_constrain(self.space, self._part, on)
            self.nodes = np.unique(self._part.continuous.facet_dofs(cell_set, self.facets).nodes)
        self.dofs = self._dofs_of(self._part, self.nodes)

    def fixed_values(self) -> Floats:
        if not len(self.nodes):
            return super().fixed_values()
        program = compile_expressions(self.value)
        return at_shared_nodes(program, self._part.element, self.space.cell_set, self.nodes, "the Dirichlet value")

    def equations(self) -> Equations | None:
        """A pin fixes the value that the function has at its point, whether or not that is a node."""
        if self.at is None or not len(self.at):
            return None
        values = at_points(compile_expressions(self.value), self.space.cell_set, self.at, self._location)
        if len(faulty := self.at[~np.isfinite(values).all(axis=1)]):
            raise NonFiniteError(f"the Dirichlet value is NaN or infinite at {place(faulty[0])}")
        matrix = self._values_at(self.at)
        # The weights sum to one but for those that were dropped, and a constant must meet the equation exactly.
        return Equations(matrix, values.ravel() * matrix.sum(axis=1))

    def _values_at(self, points: Floats) -> csr_array:
        """The matrix from all degrees of freedom to the components at the points, point after point."""
        count, entries = len(self.components), []
        for numbers, rule in point_rules(self.space.cell_set, points, self._location, self.space.degree):
            (term,) = Evaluator(rule).terms(self.space, Slot(self.components[0]))
            # The axes are: cell, point, node, component.
            weights = (term.basis @ term.operator)[..., None] * rule.weights.T[..., None, None]
            rows = numbers.T[..., None, None] * count + np.arange(count)
            columns = self._dofs_of(self._part, term.basis_values.nodes)[:, None]
            entries.append(np.broadcast_arrays(rows, columns, weights))
        rows, columns, weights = (np.concatenate(arrays, axis=None) for arrays in zip(*entries))
        # At a node, all weights but one are round-off.
        used = np.abs(weights) >= 1e-9
        shape = len(points) * count, self.space.dimension
        return coo_array((weights[used], (rows[used], columns[used])), shape).tocsr()


class RollerBC(Condition):
    """A vector's outward normal component is `value` on the sides `on`, whichever way they run. Along them it is free.

    It is a roller, a plane of symmetry, or a wall without friction. A corner between two such sides is fixed.
    """

    def __init__(self, space: FunctionSpace | Subspace, on: Where = None, value: Data = 0) -> None:
        subspace = self._bind(space)
        if subspace.shape != (self.space.mesh.dim,) or len(subspace.parts) > 1:
            raise InputError(f"a RollerBC needs a space of vectors, with shape=({self.space.mesh.dim},)")
        self._part, self.value = subspace.parts[0], self.space.expression(value, "the roller's value", ())
        facets = facets_to_constrain(self.space, self._part, on)
        if not collective_any(facets.mesh, facets.is_on_boundary.any()):
            raise InputError(f"a roller needs a side of the boundary, and '{on}' runs inside the domain")
        self.facets = facets[facets.is_on_boundary]

    def equations(self) -> Equations | None:
        if not self.facets:
            return None
        cell_set, element = self.space.cell_set, self._part.continuous
        nodes, normals = element.facet_dofs(cell_set, self.facets).nodes, element.facet_normals(cell_set, self.facets)
        # Two facets that meet smoothly share one normal, or the least kink would fix their vertex.
        distinct, number = np.unique(nodes, return_inverse=True)
        means = unit(np.column_stack([np.bincount(number, column) for column in normals.T]))[number]
        normals = np.where(dot(means, normals)[:, None] > np.cos(tolerances.SHARP_CORNER / 2), means, normals)
        normals[np.abs(normals) < 1e-12] = 0
        entries = (
            normals.ravel(),
            (np.arange(len(nodes)).repeat(self.space.mesh.dim), self._dofs_of(self._part, nodes).ravel()),
        )
        values = at_shared_nodes(compile_expressions(self.value), element, cell_set, distinct, "the roller's value")
        return Equations(coo_array(entries, (len(nodes), self.space.dimension)).tocsr(), values[number, 0])


def as_conditions(bcs: Condition | Iterable[Condition] | None) -> tuple[Condition, ...]:
    is_several = isinstance(bcs, Iterable) and not isinstance(bcs, str | ufl.classes.Expr)
    conditions = tuple(bcs) if is_several else () if bcs is None else (bcs,)  # type: ignore[arg-type]
    if not all(isinstance(bc, Condition) for bc in conditions):
        raise InputError(f"bcs must be a list of DirichletBC, not {bcs!r:.80}")
    return conditions  # type: ignore[return-value]


def dirichlet_mask_of(bcs: Sequence[Condition], spaces: Sequence[FunctionSpace]) -> DirichletMask | None:
    """What the conditions fix. They must belong to one space, which for a bilinear form is one of its `spaces`."""
    if not bcs:
        return None
    space, fixed = bcs[0].space, np.zeros(bcs[0].space.dimension, bool)
    if any(bc.space != space for bc in bcs) or (len(spaces) == 2 and space not in spaces):
        raise InputError(OTHER_SPACE)
    for bc in bcs:
        fixed[bc.dofs] = True
    return DirichletMask(space, fixed)


def facets_to_constrain(space: FunctionSpace, part: SpacePart, on: Where) -> FacetSet:
    if not part.element.is_continuous:
        raise InputError("a discontinuous space has no values on edges to fix; a pin, at=(x, y), fixes one inside")
    if _looks_like_point(on, space.mesh.dim):
        raise InputError(f"{on} names no sides; a point is given as at=(x, y)")
    if isinstance(on, bool | np.ndarray):
        raise InputError("a condition is placed by a name or by a test such as 'x < 0.5', not by numbers of nodes")
    facets = select_facets(space.cell_set, on, space.time)
    if not collective_any(facets.mesh, len(facets)):
        facet, measure, _ = _WORDS[space.mesh.dim]
        raise InputError(
            f"no {facet} of the boundary meets the condition {on if isinstance(on, str) else 'given'} over most of its "
            f"{measure}; {_WAYS_OUT[space.mesh.dim]}"
        )
    for doubt in facets.doubts:
        doubt.issue()
    _warn_of_rounding(facets)
    return facets


def rounding_of(facets: FacetSet) -> float:
    """By how much, in all, the whole facets miss the part of the boundary where their predicate holds."""
    if not facets.exact:
        return 0.0
    exact, whole = facets.exact, Intervals.whole(np.flatnonzero(facets.boundary_mask))
    missed = covered([(whole, 1), (exact, -1)]), covered([(exact, 1), (whole, -1)])
    return sum(_measure(facets, portions) for portions in missed)


def _measure(facets: FacetSet, portions: Intervals) -> float:
    return float(portions.shares @ facets.mesh.boundary_facets.measures[portions.facets])


def _warn_of_rounding(facets: FacetSet) -> None:
    """A value can be fixed on whole facets only, which may be far from the patch that a condition describes."""
    if not (missed := rounding_of(facets)):
        return
    mesh, exact = facets.mesh, _measure(facets, facets.portions)
    start, thickness = mesh.points[facets.vertices.nodes[:1]], np.ptp(mesh.extent, axis=0).min()
    if missed > _ROUNDED * min(exact, thickness ** (mesh.dim - 1)) and in_valid_box(mesh, start).any():
        facet, _, large = _WORDS[mesh.dim]
        warn(
            "condition-rounded",
            f"the Dirichlet patch at {place(start[0])} is {exact:.3g} {large}, but is rounded to whole {facet}s, "
            f"{facets.measures.sum():.3g} {large}, which miss it by {missed:.2g}; {_WAYS_OUT[mesh.dim]}",
        )


def _looks_like_point(on: Where, dim: int) -> bool:
    """Different whole numbers from 1 up are the tags of sides."""
    if not isinstance(on, tuple | list) or len(on) != dim or not all(isinstance(entry, Real) for entry in on):
        return False
    return len(set(on)) < dim or not all(isinstance(entry, Integral) and int(entry) > 0 for entry in on)
