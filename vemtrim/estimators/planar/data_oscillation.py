"""The error from data that the cells do not resolve: what is left of it beside the polynomial that the solver saw."""

import itertools
from dataclasses import replace

import numpy as np

from vemtrim.assembly.compiled_form import Integral
from vemtrim.estimators.energy_metric import Metric, row_of
from vemtrim.estimators.planar.sharp_features import Features, is_opaque
from vemtrim.expressions.dependence import polynomial_degrees
from vemtrim.mesh.cell_set import map_in_chunks
from vemtrim.mesh.planar.batches import Batch
from vemtrim.mesh.rules import GaussRule, GivenRule, Rule, rules_in_cells
from vemtrim.mesh.window import global_cell_count
from vemtrim.postprocess.adaptive_quadrature import Patches
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, find

# Apart from their features, all cells are sampled if that takes no more points than this: formulas, Python functions.
_FORMULA_POINTS, _OPAQUE_POINTS = 30_000, 300_000
# Features are followed down to this share of the domain's size.
_FINEST = 1e-7
# Along a line the patches double at each halving. After a few, a dwindling random sample of them stands for all.
_FULL_HALVINGS, _FIRST_SAMPLE, _LAST_SAMPLE = 2, 1024, 32
# The energy of a unit load that is spread over a line or an area, in a compact body of unit stiffness.
_FAR_COMPLIANCE = 0.2


class Unresolved:
    def __init__(self, metric: Metric) -> None:
        self._metric, self._partition, self._degree = metric, metric.cell_set, metric.space.degree
        self.integrals = [i for i in metric.residual.integrals if i.is_over_cells and _varies(i, self._degree)]
        self._features = [features for i in self.integrals if len(features := Features.of(i.program))]
        budget = _OPAQUE_POINTS if any(is_opaque(i.program) for i in self.integrals) else _FORMULA_POINTS
        self._points_per_cell = budget / global_cell_count(self._partition.mesh) / (self._degree + 2) ** 2

    def squares(self) -> Floats:
        """The squared errors (2, cells), in the H¹ seminorm and in the energy norm."""
        metric, count = self._metric, len(self._partition.mesh.cells)
        squares = np.zeros((2, count))
        if not self.integrals or not len(cells := self._suspects()):
            return squares
        # Loads that the solver's rule has missed add up, however far apart they are.
        missed = np.zeros((2, metric.space.value_size, count), metric.space.dtype)

        def measure(batch: Batch) -> None:
            squares[:, batch.cells], missed[..., batch.cells] = self._in_batch(batch)

        map_in_chunks(measure, metric.batches(cells), lambda batch: 4 * self._degree**2 * batch.nodes.shape[1])
        sizes = np.abs(missed)
        shares = sizes / np.maximum(sizes.sum(axis=2, keepdims=True), np.finfo(float).tiny)
        return squares + _FAR_COMPLIANCE * (np.abs(missed.sum(axis=2, keepdims=True)) ** 2 * shares).sum(axis=1)

    def _suspects(self) -> Ints:
        mesh = self._partition.mesh
        is_suspect = np.full(len(mesh.cells), self._points_per_cell >= 4)
        for features in [] if is_suspect.all() else self._features:
            at_points = features.at(mesh.points.T)

            def examine(batch: Batch, features: Features = features, at_points: Floats = at_points) -> None:
                values = np.hstack([at_points.take(batch.nodes.T, axis=1), features.at(batch.centroids)[:, None]])
                is_suspect[batch.cells] |= features.may_lie_in(values).any(axis=0)

            self._partition.map(examine, load=len(features))
        return np.flatnonzero(is_suspect)

    def _in_batch(self, batch: Batch) -> tuple[Floats, Floats]:
        """The squares (2, n), and the loads (2, components, n) that are missed, scaled to give squares too."""
        metric, size = self._metric, self._metric.space.value_size
        fitted, squares = self._fitted(batch), np.zeros((2, len(batch)))
        total = np.zeros((size, len(batch)), metric.space.dtype)
        modulus, square = np.zeros((2, size, len(batch)))
        for rule in self._fine_rules(batch):
            basis, tensor, weights = self._basis(rule), metric.at(rule), rule.weights
            rows = find(batch.cells, rule.batch.cells)
            for (slot,), values in metric.terms(self.integrals, rule).items():
                rest = values - (basis @ fitted[slot,][rows, :, None])[..., 0].T
                if slot.derivative.order == 1:
                    stiffness = tensor.diagonal(row_of(slot))
                    slopes = np.abs(rest) / np.where(stiffness > 0, stiffness, np.inf)
                    squares[:, rows] += (weights * slopes * [slopes, np.abs(rest)]).sum(axis=1)
                elif not slot.derivative:
                    total[slot.component, rows] = (weights * rest).sum(axis=0)
                    modulus[slot.component, rows] = (weights * np.abs(rest)).sum(axis=0)
                    square[slot.component, rows] = (weights * np.abs(rest) ** 2).sum(axis=0)

        # A load Q on a share s of a cell has the energy Q² ln(1 / s) / 4π, beyond what the cell itself can show.
        concentration = batch.areas * square / np.maximum(modulus**2, np.finfo(float).tiny)
        energy = modulus**2 * np.log1p(concentration / (self._degree + 1) ** 2) / (4 * np.pi)
        near = self._responses(batch, np.sqrt(batch.areas) / (np.pi * self._degree))
        far = self._responses(batch, np.sqrt(self._partition.mesh.area) / np.pi)
        return squares + (energy * near**2).sum(axis=1), total * far

    def _responses(self, batch: Batch, length: Floats) -> Floats:
        """(2, components, n): the H¹ and energy norms of the response to a load, against those at unit stiffness."""
        tensor, (speed, rate) = self._metric.in_cells(batch), self._metric.lower_terms(batch)
        stiffness = np.array([np.broadcast_to(tensor.of_component(c), len(batch)) for c in range(len(speed))])
        resistance = np.where(stiffness > 0, stiffness + speed * length + rate * length**2, np.inf)
        return np.array([1 / resistance, np.sqrt(stiffness) / resistance])

    def _fitted(self, batch: Batch) -> dict[tuple, Floats]:
        """The polynomials (n, b) that agree best with the data at the solver's points."""
        scheme = max((integral.scheme for integral in self.integrals), key=lambda scheme: scheme.order)
        rule = GaussRule(self._partition, batch, max(scheme.order, self._degree + 1), scheme.degree)
        basis = self._basis(rule)
        weighted = basis.mT * rule.weights.T[:, None]
        gram = weighted @ basis
        fit = np.linalg.solve(gram * (1 + 1e-14 * np.eye(gram.shape[1])), weighted)
        shape = len(rule.weights), len(batch)
        terms = self._metric.terms(self.integrals, rule)
        return {slots: (fit @ np.broadcast_to(values, shape).T[..., None])[..., 0] for slots, values in terms.items()}

    def _basis(self, rule: Rule) -> Floats:
        """(m, q, b) the polynomials of the element of the highest degree."""
        parts = [part for part in self._metric.space.parts if part.element.is_continuous]
        local = max((part.element for part in parts), key=lambda element: element.degree).local(rule.batch)
        return local.basis.at(rule.offsets, local.value.shape[1])

    def _fine_rules(self, batch: Batch) -> list[GivenRule]:
        """Patches are quartered for as long as a feature may lie in them. Each cell is in one of the rules."""
        patches = Patches.of(batch, self._degree).quartered()
        is_sampled = any(is_opaque(integral.program) for integral in self.integrals)
        while is_sampled and 4 / patches.width**2 <= self._points_per_cell:
            patches = patches.quartered()
        finest = _FINEST * tolerances.diagonal(self._partition.mesh.extent) / batch.diameters.max()
        random, stands_for = np.random.default_rng(0), np.ones(len(patches.rows))
        found = []
        for depth in itertools.count():
            holds = self._features_in(batch, patches) & (patches.width > finest)
            is_final = ~holds.any(axis=0)
            # The smaller a patch, the fewer points it needs.
            offsets, weights = patches[is_final].quadrature(max(2, (self._degree + 2) // (1 + depth) + (depth > 0)))
            rows = np.tile(patches.rows[is_final], len(weights))
            found.append((rows, offsets.reshape(2, -1), (weights * stands_for[is_final]).ravel()))
            most = np.inf if depth < _FULL_HALVINGS else max(_FIRST_SAMPLE >> (depth - _FULL_HALVINGS), _LAST_SAMPLE)
            chances = np.where(holds, np.minimum(most / np.maximum(holds.sum(axis=1), 1), 1)[:, None], 0)
            chances = chances.max(axis=0, initial=0)
            is_kept = random.random(len(chances)) < chances
            if not is_kept.any():
                break
            patches, stands_for = patches[is_kept].quartered(), np.tile(stands_for[is_kept] / chances[is_kept], 4)
        rows, offsets, weights = (np.concatenate(arrays, axis=-1) for arrays in zip(*found))
        points = (batch.centroids[:, rows] + offsets).T
        rules = rules_in_cells(self._partition, points, batch.cells[rows], self._metric.needs_counterparts)
        return [replace(rule, given_weights=rule.weights * weights[numbers]) for numbers, rule in rules]

    def _features_in(self, batch: Batch, patches: Patches) -> Bools:
        """(features, p)"""
        points = patches.quadrature(3)[0] + batch.centroids[:, None, patches.rows]
        found = [features.may_lie_in(features.at(points)) for features in self._features]
        return np.vstack([np.zeros((0, len(patches.rows)), bool), *found])


def _varies(integral: Integral, degree: int) -> bool:
    """Whether its data is more than the element's polynomials can hold."""
    return max(polynomial_degrees(integral.program, lambda asked: 0).values()) > degree
