"""The Neumann and interface residual, and the error in the Dirichlet data, on boundary and interface edges."""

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
from vemtrim.estimators.energy_norm import EnergyNorm
from vemtrim.estimators.planar.smooth_subdomains import SmoothSubdomains
from vemtrim.expressions import compile_expressions
from vemtrim.mesh.quadrature import gauss_rule
from vemtrim.mesh.rules import GivenRule, SideRule, side_rules
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.point_evaluation import needs_counterparts
from vemtrim.support.arrays import Bools, Floats, Ints, edge_keys, find, norm

# The energy with which a half plane follows a parabolic bump of its boundary values, over the bump's mean square.
_BUMP_ENERGY = 7.5 / np.pi
# Dirichlet data is compared at about this many points in all, which bounds the cost.
_SAMPLES = 8000
# The largest Gauss rule on one edge, for meshes with few edges.
_MOST_PER_EDGE = 64


class BoundaryResidual:
    """The residual indicators of edges. Arrays have a row for each boundary edge, and then for each interface edge."""

    def __init__(self, energy: EnergyNorm, subdomains: SmoothSubdomains) -> None:
        self._energy, self._subdomains, mesh = energy, subdomains, energy.cell_set.mesh
        self._edges, self._left = (
            np.vstack([mesh.boundary_edges, subdomains.interfaces]),
            np.r_[mesh.boundary_cells, subdomains.left],
        )
        self._keys, self._lengths = edge_keys(self._edges), norm(mesh.edge_vectors(self._edges))
        self._degree, self._size, self._cell_count = energy.space.degree, energy.space.value_size, len(mesh.cells)

    def energies(self) -> Floats:
        """The indicators (cells,), squared and in the energy norm."""
        if self._energy.problem is None or not len(self._edges):
            return np.zeros(self._cell_count)
        return self._flux_residual() + self._dirichlet_residual()

    def _flux_residual(self) -> Floats:
        """The Neumann and interface residual, d / (2k + 1) · ‖g − A∇u_h·n‖² / (n·A·n) on each edge.

        Here d is the centroid's distance from the edge. The stiffnesses (2k + 1) n·A·n / d of the cells on both sides
        and a Robin coefficient add up, like parallel springs, and each cell gets the energy of its own.
        """
        count, subdomains = len(self._edges), self._subdomains
        interfaces = np.arange(count - len(subdomains.interfaces), count)
        moments = np.zeros((count, self._degree + 2, self._size), self._energy.space.dtype)
        springs = np.zeros((2, count, self._size, self._size))
        self._add_cells(moments, springs[0], np.arange(count), self._edges, self._left)
        self._add_cells(moments, springs[1], interfaces, subdomains.interfaces[:, ::-1], subdomains.right)
        self._add_lines(moments, self._energy.residual)
        robin = np.zeros_like(moments)
        self._add_lines(robin, self._energy.bilinear)

        is_free = self._free_components()
        total = springs.sum(axis=0) + np.abs(robin[:, 0] / self._lengths[:, None])[:, None] * np.eye(self._size)
        total *= is_free[:, None] & is_free[:, :, None]
        moves = moments @ np.linalg.pinv(total, hermitian=True)
        left, right = np.abs(np.einsum("ejc,secd,ejd->se", moves.conj(), springs, moves)) / self._lengths
        return np.bincount(np.r_[self._left, subdomains.right], np.r_[left, right[interfaces]], self._cell_count)

    def _add_cells(self, moments: Floats, springs: Floats, rows: Ints, edges: Ints, cells: Ints) -> None:
        """Add the outward flux of the `cells` left of `edges` to `moments`, and set their `springs`."""
        energy = self._energy
        fluxes = [i.keeping(lambda s: s[0].derivative.order == 1) for i in energy.residual.integrals if i.is_over_cells]
        for rule in self._rules(edges, cells, self._degree + 2, energy.needs_counterparts):
            # A coefficient that jumps along the edge must be taken on the cell's own side of it.
            inner = GivenRule(rule.cell_set, rule.batch, (1 - 1e-7) * rule.offsets)
            for (slot,), values in energy.terms(fluxes, inner).items():
                outward = values * rule.normals[slot.derivative - 1]
                self._add(moments[..., slot.component], rows[rule.rows], edges[rule.rows], rule, outward)
            middle = rule.normals.shape[1] // 2
            distances = np.abs((rule.offsets * rule.normals).sum(axis=0)).mean(axis=0)
            distances = np.maximum(distances, rule.batch.areas / rule.batch.diameters / 10)
            stiffness = energy.in_cells(rule.batch).across(rule.normals[:, middle], self._size)
            springs[rows[rule.rows]] = stiffness * ((2 * self._degree + 1) / distances)[:, None, None]

    def _add_lines(self, moments: Floats, form: CompiledForm) -> None:
        """Add to `moments` the terms of the form's line integrals that have one component and no derivative."""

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
        """Add the moments against Legendre polynomials of mean square 1, which run from an edge's lower point."""
        z = np.where(edges[:, :1] < edges[:, 1:], 1, -1) * (2 * rule.t - 1)
        basis = legendre.legvander(z, moments.shape[1] - 1) * np.sqrt(2 * np.arange(moments.shape[1]) + 1)
        np.add.at(moments, rows, np.einsum("qn,nqj->nj", rule.weights * values, basis))

    def _free_components(self) -> Bools:
        """Which components (edges, components) have no Dirichlet condition."""
        is_free = np.ones((len(self._edges), self._size), bool)
        for bc in self._energy.bcs:
            if bc.edges:
                is_free[np.ix_(np.isin(self._keys, edge_keys(bc.edges.pairs)), np.array(bc.components))] = False
        return is_free

    def _dirichlet_residual(self) -> Floats:
        """The energy (cells,) of lifting g − u_h, the interpolation error of the Dirichlet data, into the cells."""
        energy, energies = self._energy, np.zeros((len(self._edges), self._size))
        whole = ufl.as_vector([energy.uh[index] for index in np.ndindex(energy.space.shape)])
        for bc in energy.bcs:
            if not isinstance(bc, DirichletBC) or not bc.edges:
                continue
            rows = np.flatnonzero(np.isin(self._keys, edge_keys(bc.edges.pairs)))
            energies[rows[:, None], bc.components] = 0
            if not len(rows) or compile_expressions(bc.value).is_constant:
                continue
            wanted = [bc.value[index] for index in np.ndindex(bc.value.ufl_shape)]
            program = compile_expressions(*(value - whole[c] for value, c in zip(wanted, bc.components)))
            order = max(self._degree + 2, min(_SAMPLES // len(rows), _MOST_PER_EDGE))
            is_mixed = energy.needs_counterparts or needs_counterparts(program, energy.cell_set)
            for rule in self._rules(self._edges[rows], self._left[rows], order, is_mixed):
                tensor = energy.in_cells(rule.batch)
                for c, misses in zip(bc.components, Evaluator(rule).run(program).values()):
                    squares = np.abs(np.where(np.isfinite(misses), misses, 0)) ** 2
                    energies[rows[rule.rows], c] = gauss_rule(order)[1] @ squares * tensor.of_component(c)
        return np.bincount(self._left, _BUMP_ENERGY * self._degree * energies.sum(axis=1), self._cell_count)

    def _rules(self, edges: Ints, cells: Ints, order: int, with_counterparts: bool) -> list[SideRule]:
        t, weights = (np.tile(values, (len(edges), 1)) for values in gauss_rule(order))
        return side_rules(self._energy.cell_set, edges, cells, t, weights, self._degree, with_counterparts)
