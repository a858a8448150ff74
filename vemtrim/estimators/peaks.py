"""How far the largest value of a field can be trusted: its local errors, overshoots, and the features that it misses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import ufl
from scipy.spatial import KDTree
from ufl.classes import Expr

from vemtrim.estimators.energy_norm import EnergyNorm
from vemtrim.estimators.features import Features
from vemtrim.estimators.planar.features import features_on_polygons
from vemtrim.exceptions import Notice, place
from vemtrim.expressions import compile_expressions
from vemtrim.mesh.batch import Batch
from vemtrim.mesh.cell_set import CellSet, map_in_chunks
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.rules import GivenRule, batches_of
from vemtrim.mesh.window import MeshWindow
from vemtrim.postprocess.extrema import Extreme, largest
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.function import Function
from vemtrim.spaces.point_evaluation import at_points, gradient_filter, needs_counterparts
from vemtrim.spaces.space import FunctionSpace, MixedSpace
from vemtrim.support.arrays import Bools, Floats, Ints, pair_keys

# Between its samples, a cell's polynomial is taken to rise by at most this share of their spread.
_BETWEEN_SAMPLES = 0.1
# A peak whose local error is a larger share of it is not resolved.
_UNRESOLVED = 0.05
# A singularity whose cells have a smaller error, as a share of the peak, shows no sign of being excited.
_QUIET = 1e-3
# With a larger exponent, as at the kinks of a faceted curve, the field gains under 15 % in two decades of the radius.
_NOTABLE_EXPONENT = 0.97
# Fields that vary by a smaller share of the solution's own values are round-off.
_ROUND_OFF = 1e-11


def features_of(uh: Function) -> Features:
    """The singular points and small features of a solution's problem. They are known in the plane only."""
    energy = EnergyNorm(uh)
    if energy.problem is None or uh.mesh.dim != 2 or isinstance(uh.mesh, MeshWindow):
        return Features.none(uh.mesh.dim)
    return features_on_polygons(energy)


def cell_widths(cell_set: CellSet, cells: Ints) -> Floats:
    """The longest side of the box around each of these cells."""
    if not len(cells):
        return np.empty(0)
    low, high = np.hsplit(cell_set.mesh.cells.take(cells).boxes(cell_set.mesh.points), 2)
    return (high - low).max(axis=1)


@dataclass(frozen=True, eq=False)
class CellPeaks:
    """A real scalar `field` of the solution `uh`, cell by cell."""

    uh: Function
    field: Expr

    @cached_property
    def is_steep(self) -> bool:
        """Whether it depends on the gradient, as a stress does, and not on the solution's values alone."""
        return any(
            asked.slot.order or not asked.function.space.part_of(asked.slot.component).element.is_continuous
            for asked in compile_expressions(self.field).fields
        )

    @property
    def highest(self) -> Floats:
        """About the largest value (cells,) of each cell's polynomial, and rather more."""
        return self._sampled[0]

    @property
    def lowest(self) -> Floats:
        return self._sampled[1]

    @cached_property
    def errors(self) -> Floats:
        """The pointwise error (cells,): the largest difference between cells of one region at one of its vertices."""
        cells, values = self._cell_set.mesh.cells, self._sampled[2]
        keys = pair_keys(self._cell_set.mesh.region[cells.owners()], cells.nodes)
        group = np.unique(keys, return_inverse=True)[1] if self._cell_set.mesh.region_tags else cells.nodes
        low, high = np.full(group.max() + 1, np.inf), np.full(group.max() + 1, -np.inf)
        np.minimum.at(low, group, values)
        np.maximum.at(high, group, values)
        return np.maximum.reduceat((high - low)[group], cells.offsets[:-1])

    def near(self, points: Floats, amounts: Floats) -> Floats:
        """For each of `points` (n, d), the largest of `amounts` (cells,) among the cells at the nearest vertex."""
        mesh = self._cell_set.mesh
        at_vertices = np.full(len(mesh.points), -np.inf)
        np.maximum.at(at_vertices, mesh.cells.nodes, amounts.repeat(mesh.cells.sizes))
        return at_vertices[self._nearest_vertices(points)]

    def cells_at(self, points: Floats) -> Bools:
        """Marks the cells at the vertices that are nearest to `points` (n, d)."""
        return self._touching(self._nearest_vertices(points))

    @cached_property
    def is_at_fixed(self) -> Bools:
        """Marks the cells with a vertex on a Dirichlet side."""
        return self._touching(np.unique(np.hstack([np.empty(0, int), *(f.vertices.nodes for f in self._fixed)])))

    def largest_outside(self, is_left_out: Bools) -> Extreme:
        """The largest value in the other cells."""
        space = self.uh.space
        own = space.sub(0).collapse() if space.shape else space
        marks = Function(MixedSpace(own, FunctionSpace(space.mesh, ("DG", 0))).sub(1).collapse(), is_left_out)
        return largest(ufl.conditional(ufl.gt(marks, 0.5), float(self.lowest.min()), self.field))

    def without_overshoot(self, extreme: Extreme, jumps: Floats) -> Extreme:
        """The largest value, less what polynomials swing past the fixed values, above all at the `jumps` (n, d)."""
        cell = self._cell_set.locate(np.array([extreme.point])).cell[0]
        if self.is_steep or not self._cell_set.is_curved or not self.is_at_fixed[cell]:
            return extreme
        nodes = np.unique(np.hstack([facets.vertices.nodes for facets in self._fixed]))
        points = self._cell_set.mesh.points[nodes]
        values = at_points(compile_expressions(self.field), self._cell_set, points, self._cell_set.locate(points))[:, 0]
        given = Extreme(float(values.max()), tuple(points[values.argmax()].tolist()))
        # A fixed value that varies may have its own peak between the vertices.
        is_level = np.count_nonzero(values >= given.value - _ROUND_OFF * np.abs(values).max()) > 1
        is_suspect = self.cells_at(jumps) | (self.is_at_fixed & is_level & (self._inner <= given.value + self.errors))
        if extreme.value <= given.value or not is_suspect[cell]:
            return extreme
        if is_suspect.all() or self.highest[~is_suspect].max() <= given.value:
            return given
        return max(given, self.largest_outside(is_suspect), key=lambda found: found.value)

    @property
    def _cell_set(self) -> CellSet:
        return self.uh.space.cell_set

    @property
    def _fixed(self) -> list[FacetSet]:
        return [bc.facets for bc in getattr(self.uh.problem, "bcs", ()) if bc.facets and len(bc.dofs)]

    @property
    def _inner(self) -> Floats:
        """The largest value (cells,) at the samples themselves."""
        return (self.highest + _BETWEEN_SAMPLES * self.lowest) / (1 + _BETWEEN_SAMPLES)

    @cached_property
    def _vertex_tree(self) -> KDTree:
        return KDTree(self._cell_set.mesh.points, balanced_tree=False)

    def _nearest_vertices(self, points: Floats) -> Ints:
        return self._vertex_tree.query(points)[1] if len(points) else np.empty(0, int)

    def _touching(self, vertices: Ints) -> Bools:
        mesh = self._cell_set.mesh
        cells = mesh.cells.touching(np.bincount(vertices, minlength=len(mesh.points)) > 0)
        return np.bincount(cells, minlength=len(mesh.cells)) > 0

    @cached_property
    def _sampled(self) -> tuple[Floats, Floats, Floats]:
        """`highest`, `lowest`, and the value at each corner of a cell."""
        cell_set, program = self._cell_set, compile_expressions(self.field)
        cells, substitute = cell_set.mesh.cells, gradient_filter(cell_set)
        (highest, lowest), at_corners = np.empty((2, len(cells))), np.empty(len(cells.nodes))

        def sample(batch: Batch) -> None:
            offsets = batch.corners.T
            if cell_set.is_curved:
                offsets = np.hstack([offsets, batch.quadrature(2, self.uh.space.degree)[0]])
            found = Evaluator(GivenRule(cell_set, batch, offsets), substitute=substitute).run(program)[0]
            values = np.nan_to_num(np.broadcast_to(np.real(found), (offsets.shape[1], len(batch))))
            lowest[batch.cells] = values.min(axis=0)
            highest[batch.cells] = values.max(axis=0) + _BETWEEN_SAMPLES * np.ptp(values, axis=0)
            is_vertex = np.arange(batch.nodes.shape[1]) < cells.sizes[batch.cells, None]
            at_corners[cells.corners(batch.cells)] = values[: batch.nodes.shape[1]].T[is_vertex]

        batches = batches_of(cell_set, None, needs_counterparts(program, cell_set))
        map_in_chunks(sample, batches, lambda batch: 5 * batch.nodes.shape[1])
        return highest, lowest, at_corners


def without_overshoot(uh: Function, field: Expr, extreme: Extreme) -> Extreme:
    """The `extreme` that `largest(field)` has found or, if that is an overshoot beside a fixed value, the true one."""
    peaks = CellPeaks(uh, field)
    if peaks.is_steep or not uh.space.cell_set.is_curved or isinstance(uh.mesh, MeshWindow):
        return extreme
    singular = features_of(uh).singular
    return peaks.without_overshoot(extreme, singular.points[singular.is_jump])


def peak_doubt(uh: Function, field: Expr, extreme: Extreme) -> Notice | None:
    """Why the `extreme` that `largest(field)` has found on this mesh may be far from the true one, if it may.

    The text goes on from the name of the field, as in "the stress is infinite at …". Only a field of the gradient is
    judged: the error of the values is that of the estimate.
    """
    peaks, cell_set = CellPeaks(uh, field), uh.space.cell_set
    if not peaks.is_steep or isinstance(uh.mesh, MeshWindow) or _is_round_off(uh, peaks):
        return None
    features, size = features_of(uh), max(abs(extreme.value), np.abs(peaks.lowest).max())
    singular, curves = features.singular, features.curves
    shown = peaks.near(singular.points, peaks.errors) * (singular.exponents < _NOTABLE_EXPONENT)
    if (is_excited := shown > _QUIET * size).any():
        point = singular.points[np.where(is_excited, peaks.near(singular.points, peaks.highest), -np.inf).argmax()]
        return Notice("peak-singular", f"is infinite at {place(point)}, where it grows without end as h falls")

    widths = cell_widths(cell_set, cell_set.locate(curves.points).cell) if len(curves) else curves.widths
    # By Inglis's formula, for a notch as deep as its cell is wide.
    possible = peaks.near(curves.points, peaks.highest) * (1 + 2 * np.sqrt(widths / curves.widths))
    possible[widths <= uh.space.degree * curves.widths] = -np.inf
    if possible.max(initial=-np.inf) > extreme.value:
        point, radius = curves.points[possible.argmax()], curves.widths[possible.argmax()]
        text = f"may be far higher at {place(point)}, where the cells do not resolve a radius of {radius:.2g}"
        return Notice("peak-unresolved", text)
    upper = np.minimum(peaks.highest, extreme.value) + peaks.errors
    if (excess := (upper.max() - extreme.value) / size) > _UNRESOLVED:
        point = cell_set.mesh.points[cell_set.mesh.cells[int(upper.argmax())]].mean(axis=0)
        return Notice("peak-unresolved", f"is not resolved near {place(point)}, and may be {excess:.0%} off")
    return None


def _is_round_off(uh: Function, peaks: CellPeaks) -> bool:
    """Whether the field is only noise, as is the stress of a body that expands freely."""
    if np.median(peaks.errors) < _UNRESOLVED * np.median(np.abs(peaks.highest)):
        return False
    slopes = CellPeaks(uh, ufl.sqrt(ufl.inner(ufl.grad(uh), ufl.grad(uh))))
    scale = max(slopes.highest.max(), np.abs(uh.values).max() / uh.mesh.cell_size)
    return bool(slopes.errors.max() <= 1e3 * _ROUND_OFF * scale)
