"""The basis functions of a space at the points of a rule, and the VEM stabilization by quadrature.

A virtual function v is its projection Πv plus a remainder (I − Π)v, which is known by a few numbers, its *modes*. To
integrate a form, each point of the rule is taken several times. In each such *replica* the modes are added to the value
and to each derivative, the d + 1 *channels*, with the signs of one row of a Hadamard matrix. The columns of that are
orthogonal, so the mean over the replicas cancels all cross terms. A linear term therefore sees Πv alone, a bilinear one
gives a(Πu, Πv) + S(u − Πu, v − Πv), and a nonlinear form and its derivative are stabilized consistently.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.linalg import hadamard

from vemtrim.elements import Element, Projections
from vemtrim.elements.element import Trace
from vemtrim.exceptions import InputError
from vemtrim.expressions import Slot
from vemtrim.expressions.program import Derivative
from vemtrim.mesh.batch import Batch
from vemtrim.mesh.rules import Rule
from vemtrim.spaces.space import FunctionSpace, SpacePart
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints

# A term's channel: none for a polynomial, then that of the value, then one for each axis of the gradient.
NO_CHANNEL, VALUE_CHANNEL, GRADIENT_CHANNEL = range(3)


# An element, the number of components of a part that has it, and the index of one of those.
Component = tuple[Element, int, int]


@dataclass(frozen=True)
class Remainders:
    """Which remainders an integral sees."""

    of_values: bool = False
    of_gradients: bool = False
    # The first components of the vectors that the integral uses as a displacement or a velocity.
    displacements: frozenset[Component] = frozenset()
    tests_remainder_only: bool = False  # the test function is its remainder alone


@dataclass(frozen=True, eq=False)
class DirichletMask:
    """The degrees of freedom of a space that carry Dirichlet data, on which the paper's stabilization depends."""

    space: FunctionSpace
    fixed: Bools


@dataclass(frozen=True, eq=False)
class Term:
    """`factor` times `operator` of one component's degrees of freedom, as coefficients of a basis or as modes."""

    basis_values: "BasisValues"
    component: int  # of the part
    name: Any  # tells the part's operators apart
    operator: Floats  # (m, b, k)
    channel: int = NO_CHANNEL
    factor: float = 1.0

    @property
    def place(self) -> tuple[SpacePart, int, int]:
        """Whose degrees of freedom it takes: the part, the side and the component."""
        return self.basis_values.part, self.basis_values.side, self.component

    @property
    def count(self) -> int:
        return self.operator.shape[1]

    @property
    def replicas(self) -> int:
        """The number of replicas that its modes need."""
        return replica_count(self.count, self.basis_values.batch.dim)

    def signs(self, replicas: int) -> Floats:
        """(replicas, modes) with which its modes are added."""
        return signs(replicas, self.channel, self.count, self.basis_values.batch.dim)

    @property
    def is_uniform(self) -> bool:
        """Whether it is the same at all points of a cell."""
        return bool(self.channel) or self.count == 1

    @property
    def basis(self) -> Floats:
        """(m, q, b)"""
        return (
            self.basis_values.trace.basis
            if self.name == "trace" and self.basis_values.trace
            else self.basis_values.basis(self.count)
        )

    @property
    def factors(self) -> tuple[Floats, Floats | None]:
        """The basis as a product, so that a vector can be taken through it at the cost of two products with vectors."""
        return (self.basis, None) if self.name == "trace" else self.basis_values.factors(self.count)

    @property
    def of_one(self) -> Floats | None:
        """The coefficients (b,) for the constant 1, exactly; None if they are zero."""
        if self.name == "trace" and self.basis_values.trace:
            return self.basis_values.trace.of_one
        return np.eye(self.count)[0] if self.name == () else None


@dataclass(frozen=True, eq=False)
class BasisValues:
    """One part of a space at the points of a rule, like deal.II's FEValues. Each slot is a short sum of `Term`s."""

    rule: Rule
    space: FunctionSpace
    part: SpacePart
    side: int = 0
    dirichlet: DirichletMask | None = None
    _known: dict[Any, Any] = field(default_factory=dict)

    @cached_property
    def batch(self) -> Batch:
        """The cells in which the part is evaluated. On the other cell set, their polynomials are continued."""
        rule, own = self.rule, self.space.cell_set
        if own == rule.cell_set:
            return rule.batch
        if own.source is not rule.cell_set.source:
            raise InputError("a Function from another mesh is used; bring it over with Function(V).interpolate(it)")
        ((_, batch),) = own.grouped(rule.cell_set.counterparts(rule.batch.cells))
        return batch

    @cached_property
    def projections(self) -> Projections:
        return self.part.element.projections(self.batch)

    @cached_property
    def nodes(self) -> Ints:
        """(n, k)"""
        return self.part.element.dofs(self.space.cell_set, self.batch)

    @cached_property
    def trace(self) -> Trace | None:
        return self.part.element.trace(self.rule) if self.batch is self.rule.batch else None

    @property
    def has_exact_rule(self) -> bool:
        return self.batch is self.rule.batch and self.rule.is_exact_for(self.part.element.degree)

    def basis(self, count: int) -> Floats:
        """The first polynomials (m, q, count) at the rule's points."""
        if ("basis", count) not in self._known:
            values, change_of_basis = self.factors(count)
            self._known["basis", count] = values if change_of_basis is None else values @ change_of_basis
        return self._known["basis", count]

    def factors(self, count: int) -> tuple[Floats, Floats | None]:
        if "factors" not in self._known or self._known["factors"][0].shape[2] < count:
            offsets = self.rule.offsets
            if self.batch is not self.rule.batch:
                shifts = self.rule.batch.centroids - self.batch.centroids
                if np.abs(shifts).max() > self.space.mesh.snap / 100:
                    offsets = offsets + shifts[:, None]
            self._known["factors"] = self.projections.basis.factored(offsets, count)
        values, change_of_basis = self._known["factors"]
        return values[..., :count], None if change_of_basis is None else change_of_basis[:, :count, :count]

    def terms(self, slot: Slot, remainders: Remainders) -> list[Term]:
        component, projections = slot.component - self.part.components.start, self.projections
        if slot.order == 1:
            terms = self._gradient_terms(component, slot.axis, remainders)
        elif slot.order == 2:
            if projections.hessian is None:
                return []
            pairs: list[Derivative] = list(combinations_with_replacement(range(self.batch.dim), 2))
            terms = [Term(self, component, slot.derivative, projections.hessian[:, pairs.index(slot.derivative)])]
        else:
            terms = [
                Term(self, component, *(("trace", self.trace.operator) if self.trace else ((), projections.value)))
            ]
            if remainders.of_values and projections.value_remainder is not None:
                terms.append(Term(self, component, "value remainder", projections.value_remainder, VALUE_CHANNEL))
        return [term for term in terms if term.count]

    def _gradient_terms(self, component: int, axis: int, remainders: Remainders) -> list[Term]:
        projections, dim, first = self.projections, self.batch.dim, self._first_of_vector(component, remainders)
        terms = [Term(self, component, (axis,), projections.gradient[:, axis])]
        if first is not None and (surplus := projections.gradient_surplus) is not None and component - first == axis:
            # Against locking, Q_k keeps only the part of its divergence that a virtual element would have (B-bar).
            terms += [Term(self, first + d, ("surplus", d), surplus[:, d], factor=-1 / dim) for d in range(dim)]
        if remainders.of_gradients and projections.gradient_remainder is not None:
            shares = [(component, axis, 1.0)]
            if first is not None:
                mixing = _without_divergence(dim, self.part.element.shear_share)[component - first, axis]
                shares = [
                    (first + source, along, mixing[source, along]) for source, along in np.argwhere(mixing).tolist()
                ]
            for source, along, factor in shares:
                remainder = self._gradient_remainder(source)
                terms.append(Term(self, source, "gradient remainder", remainder, GRADIENT_CHANNEL + along, factor))
        return terms

    def _first_of_vector(self, component: int, remainders: Remainders) -> int | None:
        """The first component of the displacement that this one belongs to, if it does."""
        for first in range(component, component - self.batch.dim, -1):
            if (self.part.element, self.part.size, first) in remainders.displacements:
                return first
        return None

    def _gradient_remainder(self, component: int) -> Floats:
        if component not in self._known:
            special, mask = None, self.dirichlet
            if mask and (mask.space is self.space or mask.space == self.space):
                fixed, noise = self.part.rows(mask.fixed)[:, component], tolerances.round_off(self.space.mesh.extent)
                special = self.part.element.dirichlet_remainder(self.batch, lambda: fixed[self.nodes], noise)
            self._known[component] = self.projections.gradient_remainder if special is None else special
        return self._known[component]


@cache
def _without_divergence(dim: int, share: float) -> Floats:
    """The map (d, d, d, d) from the remainders of the components' gradients to that of a displacement's gradient.

    The result has no divergence, or λ would stabilize it and lock. The energy of its deviatoric strain is scaled by
    `share`, and that of its rotation so that the stabilization of ∇u : ∇u keeps its size.
    """
    same = np.eye(dim * dim).reshape((dim,) * 4)
    swapped, trace = same.swapaxes(2, 3), np.multiply.outer(np.eye(dim), np.eye(dim)) / dim
    strains, rotations = dim * (dim + 1) / 2 - 1, dim * (dim - 1) / 2
    rotation_share = (dim * dim - share * strains) / rotations
    return np.sqrt(share) * ((same + swapped) / 2 - trace) + np.sqrt(rotation_share) * (same - swapped) / 2


def replica_count(modes: int, dim: int) -> int:
    """The fewest replicas that have orthogonal signs for all channels of this many modes."""
    return 1 << ((dim + 1) * modes).bit_length()


@cache
def signs(replicas: int, channel: int, modes: int, dim: int) -> Floats:
    """(replicas, modes). More replicas only repeat these rows, so no result depends on their number."""
    return hadamard(replicas, float)[:, channel + (dim + 1) * np.arange(modes)]
