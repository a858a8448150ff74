"""How an integrand uses its functions, as far as that decides its rule and its stabilization."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

from vemtrim.elements import Element
from vemtrim.expressions import Derivative, FieldInput, Program, Slot
from vemtrim.expressions.dependence import interactions, polynomial_degrees
from vemtrim.mesh.cell_set import CellSet
from vemtrim.spaces.space import FunctionSpace

# An element, the number of components of a part that has it, and the index of one of those.
Component = tuple[Element, int, int]
# What is used of a function: which component, and which derivative.
Use = tuple[Component, Derivative]


@dataclass(frozen=True)
class FormAnalysis:
    """Test, trial and given functions count alike, so that a form, its action and its derivative are treated alike."""

    program: Program
    arguments: tuple[FunctionSpace, ...]
    dim: int

    @cached_property
    def spaces(self) -> set[FunctionSpace]:
        return {*self.arguments, *(asked.function.space for asked in self.program.fields)}

    @cached_property
    def uses(self) -> set[Use]:
        of_arguments = (
            _use(space, slot) for slots in self.program.outputs for space, slot in zip(self.arguments, slots)
        )
        return {*of_arguments, *map(_field_use, self.program.fields)}

    @property
    def polynomial_degree(self) -> float:
        """The degree of the whole integrand within a cell; infinite if it is no polynomial."""
        of_factors = polynomial_degrees(self.program, lambda asked: _degree(_field_use(asked)))
        totals = (
            degree + sum(_degree(_use(space, slot)) for space, slot in zip(self.arguments, slots))
            for slots, degree in of_factors.items()
        )
        return max(totals, default=0)

    def gradient_degree(self, cell_set: CellSet) -> float:
        """The degree of the integrand as a polynomial in the derivatives of the functions on these cells."""

        def counts(space: FunctionSpace, slot: Slot) -> bool:
            return space.cell_set == cell_set and slot.order > 0

        of_factors = polynomial_degrees(self.program, lambda asked: counts(asked.function.space, asked.slot), 0)
        return max(
            (degree + sum(map(counts, self.arguments, slots)) for slots, degree in of_factors.items()), default=0
        )

    @property
    def linear_factors(self) -> list[FunctionSpace]:
        """The spaces of the given functions in which all its terms are of the first degree."""

        def is_linear_in(function: object) -> bool:
            return set(polynomial_degrees(self.program, lambda asked: asked.function is function, 0).values()) == {1}

        return [asked.function.space for asked in self.program.fields if is_linear_in(asked.function)]

    @property
    def has_gradients(self) -> bool:
        return any(derivative for _, derivative in self.uses)

    @property
    def uses_divergence_alone(self) -> bool:
        """Whether its only derivatives are those of divergences, as in a penalty for a change of volume."""
        derivatives = sorted(derivative for _, derivative in self.uses if derivative)
        components = {component for component, derivative in self.uses if derivative}
        return derivatives == [(axis,) for axis in range(self.dim)] and len(components) == self.dim

    @property
    def is_constraint(self) -> bool:
        """Whether it ties the gradient of one component to the value of another, as a plate's shear does."""
        with_gradients = {component for component, derivative in self.uses if derivative}
        without = {component for component, _ in self.uses} - with_gradients
        return (
            any(element.is_continuous for element, _, _ in without) and bool(with_gradients) and self._are_tied(without)
        )

    def _are_tied(self, without_gradients: set[Component]) -> bool:
        # A mere coefficient does not meet itself.
        return any(one == other and one[0] in without_gradients for one, other in self._couplings())

    def _couplings(self) -> set[tuple[Use, Use]]:
        """The pairs of uses that are multiplied with each other, in both orders."""
        fields, pairs = interactions(self.program)
        couplings = {(_field_use(one), _field_use(other)) for one, other in pairs}
        for slots, used in fields.items():
            arguments = [_use(space, slot) for space, slot in zip(self.arguments, slots)]
            couplings.update(combinations(arguments, 2), product(arguments, map(_field_use, used)))
        return couplings | {(other, one) for one, other in couplings}


def _use(space: FunctionSpace, slot: Slot) -> Use:
    part = space.part_of(slot.component)
    if not part.shape:
        # Scalars count as the components of one vector, which is what they may stand for.
        scalars = [other for other in space.parts if not other.shape and other.element == part.element]
        return (part.element, len(scalars), scalars.index(part)), slot.derivative
    return (part.element, part.size, slot.component - part.components.start), slot.derivative


def _field_use(asked: FieldInput) -> Use:
    return _use(asked.function.space, asked.slot)


def _degree(use: Use) -> int:
    # From degree 2 the derivatives of Q_k keep the full degree in the other direction.
    (element, _, _), derivative = use
    return element.degree if element.degree > 1 else max(element.degree - len(derivative), 0)
