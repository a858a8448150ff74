"""What the solution misses on the boundary and on seams: the flux that should pass there, or the Dirichlet data."""

from dataclasses import replace
from typing import Any

import numpy as np
import ufl
from numpy.polynomial import legendre

from vemtrim.assembly.assemble import Evaluated, map_others
from vemtrim.assembly.compiled_form import CompiledForm
from vemtrim.assembly.quadrature import Points, Scheme
from vemtrim.boundary.dirichlet import DirichletBC
from vemtrim.boundary.measures import LinePieces
from vemtrim.estimators.energy_metric import Metric
from vemtrim.estimators.planar.smooth_zones import Zones
from vemtrim.expressions import compile_expressions
from vemtrim.mesh.quadrature import gauss_rule
from vemtrim.mesh.rules import GivenRule, SideRule, side_rules
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.point_evaluation import needs_counterparts
from vemtrim.support.arrays import Bools, Floats, Ints, edge_keys, find, norm

# The energy with which a half plane follows a parabolic bump of its boundary values, over the bump's mean square.
_BUMP_ENERGY = 7.5 / np.pi
# Dirichlet data is compared at about this many points in all, and on each edge at no more than the second number.
_SAMPLES, _MOST_PER_EDGE = 8000, 64


class Mismatch:
    """On the boundary's edges, and then the seams."""

    def __init__(self, metric: Metric, zones: Zones) -> None:
        self._metric, self._zones, mesh = metric, zones, metric.cell_set.mesh
        self._edges, self._left = np.vstack([mesh.boundary_edges, zones.seams]), np.r_[mesh.boundary_cells, zones.left]
        self._keys, self._lengths = edge_keys(self._edges), norm(mesh.edge_vectors(self._edges))
        self._degree, self._size, self._cell_count = metric.space.degree, metric.space.value_size, len(mesh.cells)

    def energies(self) -> Floats:
        """The squared error (cells,) that it causes."""
        if self._metric.problem is None or not len(self._edges):
            return np.zeros(self._cell_count)
        return self._of_fluxes() + self._of_dirichlet_data()

    def _of_fluxes(self) -> Floats:
        """The flux that is left over loads the cells on both sides, which act as springs."""
        count, zones = len(self._edges), self._zones
        seams = np.arange(count - len(zones.seams), count)
        moments = np.zeros((count, self._degree + 2, self._size), self._metric.space.dtype)
        springs = np.zeros((2, count, self._size, self._size))
        self._add_cells(moments, springs[0], np.arange(count), self._edges, self._left)
        self._add_cells(moments, springs[1], seams, zones.seams[:, ::-1], zones.right)
        self._add_lines(moments, self._metric.residual)
        robin = np.zeros_like(moments)
        self._add_lines(robin, self._metric.bilinear)

        is_free = self._free_components()
        total = springs.sum(axis=0) + np.abs(robin[:, 0] / self._lengths[:, None])[:, None] * np.eye(self._size)
        total *= is_free[:, None] & is_free[:, :, None]
        moves = moments @ np.linalg.pinv(total, hermitian=True)
        left, right = np.abs(np.einsum("ejc,secd,ejd->se", moves.conj(), springs, moves)) / self._lengths
        return np.bincount(np.r_[self._left, zones.right], np.r_[left, right[seams]], self._cell_count)

    def _add_cells(self, moments: Floats, springs: Floats, rows: Ints, edges: Ints, cells: Ints) -> None:
        """The outward flux of the `cells` on the left of `edges`, and their stiffness against a load there."""
        metric = self._metric
        fluxes = [i.keeping(lambda s: s[0].derivative.order == 1) for i in metric.residual.integrals if i.is_over_cells]
        for rule in self._rules(edges, cells, self._degree + 2, metric.needs_counterparts):
            # A coefficient that jumps along the edge must be taken on the cell's own side of it.
            inner = GivenRule(rule.cell_set, rule.batch, (1 - 1e-7) * rule.offsets)
            for (slot,), values in metric.terms(fluxes, inner).items():
                outward = values * rule.normals[slot.derivative - 1]
                self._add(moments[..., slot.component], rows[rule.rows], edges[rule.rows], rule, outward)
            middle = rule.normals.shape[1] // 2
            distances = np.abs((rule.offsets * rule.normals).sum(axis=0)).mean(axis=0)
            distances = np.maximum(distances, rule.batch.areas / rule.batch.diameters / 10)
            stiffness = metric.in_cells(rule.batch).across(rule.normals[:, middle], self._size)
            springs[rows[rule.rows]] = stiffness * ((2 * self._degree + 1) / distances)[:, None, None]

    def _add_lines(self, moments: Floats, form: CompiledForm) -> None:
        """The terms of line integrals that hold nothing but the values of one component."""

        def add(evaluated: Evaluated) -> None:
            ((integral, _, outputs),) = evaluated.integrals
            pieces: Any = integral.place
            rule: Any = evaluated.rule
            edges = pieces.edges[pieces.stretches.edges[rule.rows]]
            rows = find(self._keys, edge_keys(edges))
            for slots, values in outputs.items():
                if all(slot.component == slots[0].component and not slot.derivative for slot in slots):
                    self._add(moments[..., slots[0].component], rows, edges, rule, values * (rows >= 0))

        # Whatever rule the form has asked for, the moments need this one.
        scheme = Scheme(Points.GAUSS, self._degree + 3, self._degree)
        on_lines = (replace(i, scheme=scheme) for i in form.integrals if isinstance(i.place, LinePieces))
        map_others(add, replace(form, integrals=tuple(on_lines)))

    def _add(self, moments: Floats, rows: Ints, edges: Ints, rule: SideRule, values: Any) -> None:
        """The integrals against Legendre's polynomials, which run from an edge's lower point and have mean square 1."""
        z = np.where(edges[:, :1] < edges[:, 1:], 1, -1) * (2 * rule.t - 1)
        basis = legendre.legvander(z, moments.shape[1] - 1) * np.sqrt(2 * np.arange(moments.shape[1]) + 1)
        np.add.at(moments, rows, np.einsum("qn,nqj->nj", rule.weights * values, basis))

    def _free_components(self) -> Bools:
        is_free = np.ones((len(self._edges), self._size), bool)
        for bc in self._metric.bcs:
            if bc.edges:
                is_free[np.ix_(np.isin(self._keys, edge_keys(bc.edges.pairs)), np.array(bc.components))] = False
        return is_free

    def _of_dirichlet_data(self) -> Floats:
        metric, energies = self._metric, np.zeros((len(self._edges), self._size))
        whole = ufl.as_vector([metric.uh[index] for index in np.ndindex(metric.space.shape)])
        for bc in metric.bcs:
            if not isinstance(bc, DirichletBC) or not bc.edges:
                continue
            rows = np.flatnonzero(np.isin(self._keys, edge_keys(bc.edges.pairs)))
            energies[rows[:, None], bc.components] = 0
            if not len(rows) or compile_expressions(bc.value).is_constant:
                continue
            wanted = [bc.value[index] for index in np.ndindex(bc.value.ufl_shape)]
            program = compile_expressions(*(value - whole[c] for value, c in zip(wanted, bc.components)))
            order = max(self._degree + 2, min(_SAMPLES // len(rows), _MOST_PER_EDGE))
            is_mixed = metric.needs_counterparts or needs_counterparts(program, metric.cell_set)
            for rule in self._rules(self._edges[rows], self._left[rows], order, is_mixed):
                tensor = metric.in_cells(rule.batch)
                for c, misses in zip(bc.components, Evaluator(rule).run(program).values()):
                    squares = np.abs(np.where(np.isfinite(misses), misses, 0)) ** 2
                    energies[rows[rule.rows], c] = gauss_rule(order)[1] @ squares * tensor.of_component(c)
        return np.bincount(self._left, _BUMP_ENERGY * self._degree * energies.sum(axis=1), self._cell_count)

    def _rules(self, edges: Ints, cells: Ints, order: int, with_counterparts: bool) -> list[SideRule]:
        t, weights = (np.tile(values, (len(edges), 1)) for values in gauss_rule(order))
        return side_rules(self._metric.cell_set, edges, cells, t, weights, self._degree, with_counterparts)
