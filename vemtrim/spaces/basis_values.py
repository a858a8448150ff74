"""What the functions of a space look like at the points of a rule: each slot is a short sum of terms.

A virtual function is a polynomial plus a remainder that is known by a few numbers, its *modes*. To integrate a form of
it, each point of the rule is taken several times. In each such *replica* every mode is added with its own sign, and the
signs are orthogonal: over the replicas the remainder has the mean zero, its square has the mean that the element gives,
and the remainders of the value and of the two slopes (the three *channels*) are unrelated. So a linear term sees the
polynomial alone, a product sees the polynomials and the stabilization, and any other form is plain quadrature.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.linalg import hadamard

from vemtrim.elements import Element, Projections
from vemtrim.exceptions import InputError
from vemtrim.expressions import Derivative, Slot
from vemtrim.mesh.planar.batches import Batch
from vemtrim.mesh.rules import Rule
from vemtrim.spaces.space import FunctionSpace, SpacePart
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints


class Channel(IntEnum):
    NONE = 0
    VALUE = 1
    X = 2
    Y = 3


# A component of any function with this element and this many components.
Component = tuple[Element, int, int]


@dataclass(frozen=True)
class Remainders:
    """Which remainders an integral sees."""

    of_values: bool = False
    of_slopes: bool = False
    # The first components of the pairs that the integral uses as a displacement or a velocity.
    displacements: frozenset[Component] = frozenset()
    tests_nothing_else: bool = False  # the test function is its remainder alone


@dataclass(frozen=True, eq=False)
class DirichletMask:
    """The degrees of freedom of a space that carry Dirichlet data, on which the paper's stabilization depends."""

    space: FunctionSpace
    fixed: Bools


@dataclass(frozen=True, eq=False)
class Term:
    """`factor` times `operator` of one component's degrees of freedom, as coefficients of a basis or as modes."""

    view: "BasisValues"
    component: int  # of the view's part
    name: Any  # tells the view's operators apart
    operator: Floats  # (m, b, k)
    channel: Channel = Channel.NONE
    factor: float = 1.0

    @property
    def place(self) -> tuple[SpacePart, int, int]:
        """Whose degrees of freedom it takes: the part, the side and the component."""
        return self.view.part, self.view.side, self.component

    @property
    def count(self) -> int:
        return self.operator.shape[1]

    @property
    def is_uniform(self) -> bool:
        """Whether it is the same at all points of a cell."""
        return bool(self.channel) or self.count == 1

    @property
    def basis(self) -> Floats:
        """(m, q, b)"""
        return self.view.trace[0] if self.name == "trace" and self.view.trace else self.view.basis(self.count)

    @property
    def factors(self) -> tuple[Floats, Floats | None]:
        """The basis as a product, so that a vector can be taken through it at the cost of two products with vectors."""
        return (self.basis, None) if self.name == "trace" else self.view.factors(self.count)

    @property
    def of_one(self) -> Floats | None:
        """Its coefficients (b,) for the constant 1, exactly; None if they are zero."""
        if self.name == "trace":
            return np.ones(self.count)
        return np.eye(self.count)[0] if self.name is Derivative.VALUE else None


@dataclass(frozen=True, eq=False)
class BasisValues:
    """One part of a space at the points of a rule."""

    rule: Rule
    space: FunctionSpace
    part: SpacePart
    side: int = 0
    held: DirichletMask | None = None
    _known: dict[Any, Any] = field(default_factory=dict)

    @cached_property
    def batch(self) -> Batch:
        """The cells in which the part is evaluated. On the other cell_set, their polynomials are continued."""
        rule, own = self.rule, self.space.cell_set
        if own == rule.cell_set:
            return rule.batch
        if own.source is not rule.cell_set.source:
            raise InputError("a Function from another mesh is used; bring it over with Function(V).interpolate(it)")
        ((_, batch),) = own.grouped(rule.cell_set.counterparts(rule.batch.cells))
        return batch

    @cached_property
    def local(self) -> Projections:
        return self.part.element.local(self.batch)

    @cached_property
    def nodes(self) -> Ints:
        """(n, k)"""
        return self.part.element.dofs(self.space.cell_set, self.batch)

    @cached_property
    def trace(self) -> tuple[Floats, Floats] | None:
        if not self.part.element.is_continuous or self.batch is not self.rule.batch:
            return None
        return self.rule.trace(self.part.element.degree, self.local.value.shape[2])

    @property
    def has_exact_rule(self) -> bool:
        return self.batch is self.rule.batch and self.rule.is_exact_for(self.part.element.degree)

    def basis(self, count: int) -> Floats:
        """The first polynomials (m, q, count) at the rule's points."""
        if ("basis", count) not in self._known:
            values, mixture = self.factors(count)
            self._known["basis", count] = values if mixture is None else values @ mixture
        return self._known["basis", count]

    def factors(self, count: int) -> tuple[Floats, Floats | None]:
        if "factors" not in self._known or self._known["factors"][0].shape[2] < count:
            offsets = self.rule.offsets
            if self.batch is not self.rule.batch:
                shifts = self.rule.batch.centroids - self.batch.centroids
                if np.abs(shifts).max() > self.space.mesh.snap / 100:
                    offsets = offsets + shifts[:, None]
            self._known["factors"] = self.local.basis.factored(offsets, count)
        values, mixture = self._known["factors"]
        return values[..., :count], None if mixture is None else mixture[:, :count, :count]

    def terms(self, slot: Slot, remainders: Remainders) -> list[Term]:
        component, derivative, local = slot.component - self.part.components.start, slot.derivative, self.local
        if derivative.order == 1:
            terms = self._slope_terms(component, derivative - 1, remainders)
        elif derivative.order == 2:
            terms = (
                []
                if local.curvatures is None
                else [Term(self, component, derivative, local.curvatures[:, derivative - 3])]
            )
        else:
            terms = [Term(self, component, *(("trace", self.trace[1]) if self.trace else (derivative, local.value)))]
            if remainders.of_values and local.value_remainder is not None:
                terms.append(Term(self, component, "value remainder", local.value_remainder, Channel.VALUE))
        return [term for term in terms if term.count]

    def _slope_terms(self, component: int, axis: int, remainders: Remainders) -> list[Term]:
        local, first = self.local, self._first_of_pair(component, remainders)
        terms = [Term(self, component, Derivative.along(axis), local.slopes[:, axis])]
        if first is not None and local.gradient_surplus is not None and component - first == axis:
            # For the same reason a finite element keeps only the part of its divergence that a virtual one would have.
            terms += [Term(self, first + d, ("surplus", d), local.gradient_surplus[:, d], factor=-0.5) for d in (0, 1)]
        if remainders.of_slopes and local.gradient_remainder is not None:
            shares = (
                [(0, Channel(Channel.X + axis), 1.0)]
                if first is None
                else _without_divergence(component - first, axis, self.part.element.shear_share)
            )
            for step, channel, factor in shares:
                source = step + (component if first is None else first)
                terms.append(Term(self, source, "slope remainder", self._slope_remainder(source), channel, factor))
        return terms

    def _first_of_pair(self, component: int, remainders: Remainders) -> int | None:
        for first in component, component - 1:
            if (self.part.element, self.part.size, first) in remainders.displacements:
                return first
        return None

    def _slope_remainder(self, component: int) -> Floats:
        if component not in self._known:
            special = None
            if self.held and (self.held.space is self.space or self.held.space == self.space):
                fixed, noise = (
                    self.part.rows(self.held.fixed)[:, component],
                    tolerances.round_off(self.space.mesh.extent),
                )
                special = self.part.element.dirichlet_remainder(self.batch, lambda: fixed[self.nodes], noise)
            self._known[component] = self.local.gradient_remainder if special is None else special
        return self._known[component]


@cache
def _without_divergence(component: int, axis: int, share: float) -> list[tuple[int, Channel, float]]:
    """The remainder in one slope of a displacement, as factors of each component's remainder in a channel.

    It has no divergence, or λ would stabilize it and lock. Its strain gets `share` times the shear modulus as its
    scale, and its rotation what is then left of the stabilization of ∇u : ∇u.
    """
    strain, rotation = np.sqrt(share) / 2, np.sqrt(1 - share / 2)
    if component == axis:
        return [(0, Channel.X, strain * (-1) ** axis), (1, Channel.Y, -strain * (-1) ** axis)]
    return [
        (0, Channel.Y, strain + rotation * (-1) ** component),
        (1, Channel.X, strain - rotation * (-1) ** component),
    ]


def replica_count(modes: int) -> int:
    """The fewest replicas that have orthogonal signs for all channels of this many modes."""
    return 1 << (3 * modes).bit_length()


@cache
def signs(replicas: int, channel: Channel, modes: int) -> Floats:
    """(replicas, modes). More replicas only repeat these rows, so no result depends on their number."""
    return hadamard(replicas, float)[:, channel + 3 * np.arange(modes)]
