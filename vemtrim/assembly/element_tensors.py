"""The element vectors and matrices of a form on a batch of cells.

The form is first integrated against the polynomial basis, M_ab = ∫ c m_a m_b, and against the modes of the remainders.
The element matrix is then Πᵀ M Π, where Π takes a cell's degrees of freedom to those coefficients and modes.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np

from vemtrim.assembly.cell_matrices import CellBlock
from vemtrim.expressions import Slot
from vemtrim.mesh.rules import Rule
from vemtrim.spaces.basis_values import Term
from vemtrim.spaces.evaluator import Evaluator, coefficients
from vemtrim.spaces.space import FunctionSpace, SpacePart
from vemtrim.support.arrays import Floats, Ints, offsets_of


@dataclass
class BasisIntegrals:
    """For each combination of the arguments' operators: one term of each, and an array (n or 1, b, …)."""

    entries: dict[Any, tuple[tuple[Term, ...], Floats]] = field(default_factory=dict)

    def add(self, evaluator: Evaluator, spaces: Sequence[FunctionSpace], outputs: dict[tuple[Slot, ...], Any]) -> None:
        """Add an integral, given the factor of each product of the arguments' slots at the rule's points."""
        for slots, values in outputs.items():
            choices = [evaluator.terms(space, slot) for space, slot in zip(spaces, slots)]
            if evaluator.remainders.tests_remainder_only:
                choices[0] = [term for term in choices[0] if term.channel]
            factor = _Factor(evaluator.rule, values)
            for terms in product(*choices):
                if (integrals := factor.integrals(terms)) is not None:
                    self.add_entry(terms, integrals)

    def add_entry(self, terms: tuple[Term, ...], integrals: Floats) -> None:
        key = tuple((term.place, term.name) for term in terms)
        self.entries[key] = terms, integrals + self.entries[key][1] if key in self.entries else integrals

    def total(self) -> Floats:
        """The integrals (n or 1,) of a functional."""
        return self.entries[()][1] if self.entries else np.zeros(1)


def integrate(rule: Rule, values: Any) -> Floats:
    """The integrals (n or 1,) of values that broadcast to (replicas, q, n)."""
    integrals = _Factor(rule, values).integrals(())
    assert integrals is not None
    return integrals


class _Factor:
    """The part of an integrand that is neither the test nor the trial function."""

    def __init__(self, rule: Rule, values: Any) -> None:
        values = np.asarray(values)
        self._rule, self._values = rule, values.reshape((1,) * (3 - values.ndim) + values.shape)
        self._mean = self._values.mean(axis=0, keepdims=True) if len(self._values) > 1 else self._values
        self._totals: Floats | None = None

    def integrals(self, terms: Sequence[Term]) -> Floats | None:
        """Its integrals times one basis function or mode of each term: (n or 1, b, …), or None if they vanish."""
        remainders = [term for term in terms if term.channel]
        if len(remainders) == 2:
            integrals = self._between_remainders(*remainders)
        elif remainders:
            integrals = self._with_remainder(terms, remainders[0])
        else:
            integrals = _integrals(self._rule, self._mean, terms)[0]
        factor = prod(term.factor for term in terms)
        return integrals if integrals is None or factor == 1 else factor * integrals

    def _with_remainder(self, terms: Sequence[Term], remainder: Term) -> Floats | None:
        if (replicas := len(self._values)) == 1:
            return None
        by_mode = np.tensordot(_signs(replicas, remainder).T / replicas, self._values, 1)
        integrals = _integrals(self._rule, by_mode, [term for term in terms if term is not remainder])
        return np.moveaxis(integrals, 0, 1 + terms.index(remainder))

    def _between_remainders(self, test: Term, trial: Term) -> Floats | None:
        if (replicas := len(self._values)) == 1 and test.channel != trial.channel:
            return None
        if self._totals is None:
            self._totals = _integrals(
                self._rule, self._values, [], test.basis_values.has_exact_rule and test.basis_values.projections
            )
        if replicas == 1:
            return self._totals[0, :, None, None] * np.eye(test.count, trial.count)
        # Where the test or trial modes need more replicas than the coefficient has, its values are repeated.
        finer = max(replicas, test.replicas, trial.replicas)
        weighted = np.tile(self._totals.T, finer // replicas)[..., None] * test.signs(finer)
        return weighted.mT @ trial.signs(finer) / finer


def _signs(replicas: int, term: Term) -> Floats:
    """The term's signs, averaged down to the replicas that the functions in the form needed."""
    finer = max(replicas, term.replicas)
    return term.signs(finer).reshape(-1, replicas, term.count).mean(axis=0)


def _integrals(rule: Rule, values: Floats, terms: Sequence[Term], projections: Any = None) -> Floats:
    """The integrals of `values` (r, q or 1, n or 1) times the bases of up to two terms: (r, n or 1, b, …)."""
    varying, counts = [term for term in terms if not term.is_uniform], [term.count for term in terms]
    if values.shape[1] == 1:
        products = _plain_integrals(rule, terms, varying, projections)
        return values.reshape(len(values), -1, *[1] * len(terms)) * products.reshape(-1, *counts)
    return _by_quadrature(rule, values, varying).reshape(len(values), -1, *counts)


def _plain_integrals(rule: Rule, terms: Sequence[Term], varying: Sequence[Term], projections: Any) -> Floats:
    """`_integrals` of 1: from the element's Gram matrix if the rule is exact, and otherwise by quadrature."""
    bases = {term.basis_values for term in varying or terms[:1]}
    if len(bases) == 1 and (basis := bases.pop()).has_exact_rule and all(term.name != "trace" for term in terms):
        projections = basis.projections
    if not projections:
        return _by_quadrature(rule, np.ones((1, len(rule.weights), 1)), varying)[0]
    rows, columns = [term.count for term in varying] + [1] * (2 - len(varying))
    return projections.basis.gram[:, :rows, :columns]


def _by_quadrature(rule: Rule, values: Floats, terms: Sequence[Term]) -> Floats:
    weights = rule.weights
    if weights.shape[1] == 1 and all(len(term.factors[0]) == 1 for term in terms):
        table = weights
        for term in terms:
            table = (table[:, :, None] * term.basis[0, :, None]).reshape(len(weights), -1)
        return values.mT @ table
    weighted = (values * weights).mT
    if len(terms) == 2:
        return (weighted[..., None] * terms[0].basis).mT @ terms[1].basis
    if not terms:
        return weighted.sum(axis=-1)
    basis, change_of_basis = terms[0].factors
    integrals = weighted.swapaxes(0, 1) @ basis
    return (integrals if change_of_basis is None else integrals @ change_of_basis).swapaxes(0, 1)


# Up to this many integrals a cell, one product with a table of both operators beats two products for each cell.
_FEW_INTEGRALS = 16


@dataclass(frozen=True, eq=False)
class DofLayout:
    """The degrees of freedom of a space in each cell of a rule: side after side, part after part, node after node."""

    dofs: Ints  # (n, k)
    spans: dict[tuple[SpacePart, int], slice]  # by part and side

    @staticmethod
    def of(evaluator: Evaluator, space: FunctionSpace, sides: int) -> "DofLayout":
        keys = [(part, side) for side in range(sides) for part in space.parts]
        dofs = [part.dofs(evaluator.basis_values(space, part.components[0], side).nodes) for part, side in keys]
        bounds = offsets_of(np.array([some.shape[1] for some in dofs])).tolist()
        spans = dict(zip(keys, map(slice, bounds, bounds[1:])))
        return DofLayout(dofs[0] if len(dofs) == 1 else np.hstack(dofs), spans)

    def columns(self, part: SpacePart, side: int, component: int) -> slice:
        span = self.spans[part, side]
        return slice(span.start + component, span.stop, part.size)

    @property
    def reference_columns(self) -> Ints:
        """For each column, the first one of the same component."""
        return np.concatenate(
            [span.start + np.arange(span.stop - span.start) % part.size for (part, _), span in self.spans.items()]
        )


def local_vectors(integrated: BasisIntegrals, layout: DofLayout) -> Floats:
    """The element vectors (n or 1, k) of a linear form."""
    pieces = [
        (layout.columns(*term.place), _to_nodes(term, integrals)) for (term,), integrals in integrated.entries.values()
    ]
    if len(pieces) == 1 and pieces[0][1].shape[1] == layout.dofs.shape[1]:
        return pieces[0][1]
    vectors = _zeros([piece for _, piece in pieces], layout.dofs.shape[1])
    for columns, piece in pieces:
        vectors[:, columns] += piece
    return vectors


def local_matrices(
    integrated: BasisIntegrals, rows: DofLayout, columns: DofLayout, cells: Ints, keep_factors: bool
) -> CellBlock:
    """The element matrices. With `keep_factors` they can be applied factor by factor, which slivers need."""
    groups = defaultdict(list)
    for terms, integrals in integrated.entries.values():
        groups[terms[0].place, terms[1].place].append((terms, integrals))
    pieces = [(rows.columns(*test), columns.columns(*trial), _products(some)) for (test, trial), some in groups.items()]
    shape = rows.dofs.shape[1], columns.dofs.shape[1]
    if len(pieces) == 1 and pieces[0][2].shape[1:] == shape:
        matrices = pieces[0][2]
    else:
        matrices = _zeros([piece for *_, piece in pieces], *shape)
        for test, trial, piece in pieces:
            matrices[:, test, trial] = piece
    exact = partial(_factor_by_factor, integrated, rows, columns) if keep_factors else None
    return CellBlock(
        cells,
        rows.dofs,
        columns.dofs,
        matrices,
        columns.reference_columns,
        _on_constants(integrated, rows, columns),
        exact,
    )


def _zeros(pieces: Sequence[Floats], *shape: int) -> Floats:
    return np.zeros((max(map(len, pieces), default=1), *shape), np.result_type(float, *pieces))


def _to_nodes(term: Term, loads: Floats) -> Floats:
    """From loads (n or 1, b) on a term's coefficients to those (n or 1, k) on its nodes."""
    return loads @ term.operator[0] if len(term.operator) == 1 else (loads[:, None] @ term.operator)[:, 0]


def _products(entries: list[tuple[tuple[Term, ...], Floats]]) -> Floats:
    """The sum (n or 1, k, k') of PᵀMQ."""
    tabled, tables, products = [], [], []
    for (test, trial), integrals in entries:
        if len(test.operator) == len(trial.operator) == 1 < len(integrals) and integrals[0].size <= _FEW_INTEGRALS:
            tabled.append(integrals.reshape(len(integrals), -1))
            tables.append(np.einsum("ai,bj->abij", test.operator[0], trial.operator[0]).reshape(integrals[0].size, -1))
        else:
            products.append(test.operator.mT @ (integrals @ trial.operator))
    if tabled:
        products.append(
            (np.hstack(tabled) @ np.vstack(tables)).reshape(-1, test.operator.shape[2], trial.operator.shape[2])
        )
    products.sort(key=len)
    return sum(products[1:], products[0])


def _on_constants(integrated: BasisIntegrals, rows: DofLayout, columns: DofLayout) -> dict[int, Floats]:
    """For a trial component, by its first column: the matrices applied to its constant 1, free of round-off."""
    pieces = defaultdict(list)
    for (test, trial), integrals in integrated.entries.values():
        if (of_one := trial.of_one) is not None:
            first = columns.columns(*trial.place).start
            pieces[first].append((rows.columns(*test.place), _to_nodes(test, integrals @ of_one)))
    forces = {first: _zeros([piece for _, piece in some], rows.dofs.shape[1]) for first, some in pieces.items()}
    for first, some in pieces.items():
        for where, piece in some:
            forces[first][:, where] += piece
    return forces


def _factor_by_factor(integrated: BasisIntegrals, rows: DofLayout, columns: DofLayout, local: Floats) -> Floats:
    """The matrices applied to values (n, k') as Pᵀ(M(Q u))."""
    loads = BasisIntegrals()
    for (test, trial), integrals in integrated.entries.values():
        found = coefficients(trial, local[:, columns.columns(*trial.place)])
        loads.add_entry((test,), (integrals @ found[..., None])[..., 0])
    return local_vectors(loads, rows)
