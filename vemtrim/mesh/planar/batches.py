"""Cells of one vertex count and one form, so that all work on them is done with whole arrays."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.mesh import Mesh
from vemtrim.mesh.planar.cell_kinds import diameters
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.sides import Sides
from vemtrim.mesh.planar.splitting import triangulate
from vemtrim.mesh.quadrature import gauss_rule, patch_rule
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, cross, dot, edge_keys, norm, run_starts, unit
from vemtrim.support.threads import parallel_map

Rows = slice | Ints


class CellShape(IntEnum):
    CONVEX = 0
    CONCAVE = 1
    PARALLELOGRAM = 2
    CURVED = 3


@dataclass(frozen=True, eq=False)
class Batch:
    """n cells of one region with k vertices each. Congruent cells share one shape: for them m = 1, else m = n."""

    cells: Ints  # (n,)
    nodes: Ints  # (n, k)
    region: int
    form: CellShape
    centroids: Floats  # (2, n)
    corners: Floats  # (m, k, 2), measured from the centroid
    areas: Floats  # (m,)
    bulges: Floats | None = None  # (m, k, TERMS) of curved cells
    apexes: Floats | None = None  # (m, 2) of curved cells: a point that sees all sides, from the centroid
    # A part of a batch knows the whole, which keeps what has been worked out: for its shapes, and for its cells.
    part_of: "tuple[Batch, Rows] | None" = None
    memo: dict[Any, Any] = field(default_factory=dict)  # the same for all batches of one shared shape
    cell_memo: dict[Any, Any] = field(default_factory=dict)

    @staticmethod
    def of(
        mesh: Mesh, cells: Ints, form: CellShape, are_congruent: bool = False, apexes: Floats | None = None
    ) -> "Batch":
        """`cells` are in rising order. Curved ones need their `apexes` (n, 2)."""
        nodes = mesh.cells.rows(cells)
        shapes = nodes[:1] if are_congruent else nodes
        corners = mesh.points[shapes] - mesh.points[shapes[:, :1]]
        if are_congruent and mesh.grid:
            corners = np.array([[[0, 0], [1, 0], [1, 1], [0, 1]]]) * mesh.grid.spacing
        bulges = None
        if form is CellShape.CURVED and mesh.curves is not None:
            edges = np.stack([nodes, np.roll(nodes, -1, axis=1)], axis=-1)
            bulges = mesh.curves.bulges_of(edges.reshape(-1, 2)).reshape(*nodes.shape, -1)
        areas, centre = _areas_and_centroids(Sides(corners, np.roll(corners, -1, axis=1) - corners, bulges))
        firsts = mesh.points.take(nodes[:, 0], axis=0)
        centroids = np.add(firsts.T, centre.T, order="C")
        apexes = None if apexes is None else apexes - firsts - centre
        region = int(mesh.region[cells[0]])
        return Batch(cells, nodes, region, form, centroids, corners - centre[:, None], areas, bulges, apexes)

    def __len__(self) -> int:
        return len(self.cells)

    def take(self, rows: Rows) -> "Batch":
        """Some of the cells, possibly repeated."""
        whole, whole_rows = self, rows
        if self.part_of:
            whole, whole_rows = self.part_of[0], np.arange(len(self.part_of[0]))[self.part_of[1]][rows]
        corners, areas, bulges, apexes = (
            take_or_broadcast(a, rows) for a in (self.corners, self.areas, self.bulges, self.apexes)
        )
        cells, nodes, centroids = self.cells[rows], self.nodes[rows], self.centroids[:, rows]
        return Batch(
            cells, nodes, self.region, self.form, centroids, corners, areas, bulges, apexes, (whole, whole_rows)
        )

    @cached_property
    def sides(self) -> Sides:
        """(m, k) from each vertex to the next."""
        return Sides(self.corners, np.roll(self.corners, -1, axis=1) - self.corners, self.bulges)

    @cached_property
    def diameters(self) -> Floats:
        return diameters(self.corners)

    @cached_property
    def has_slivers(self) -> bool:
        return bool((tolerances.SLIVER * self.areas < dot(self.sides.chords, self.sides.chords).max(axis=1)).any())

    @cached_property
    def lengthwise(self) -> Floats:
        """The direction (m, 2) of the longest side. Along and across it, a sliver's coordinates keep their digits."""
        chords = self.sides.chords
        return unit(chords[np.arange(len(chords)), norm(chords).argmax(axis=1)])

    def aligned(self) -> "Batch":
        """The straight shapes, turned so that the longest side runs along x."""
        along = self.lengthwise[:, None]
        corners = np.stack([dot(along, self.corners), cross(along, self.corners)], axis=-1)
        return replace(self, corners=corners, part_of=None, memo={})

    @cached_property
    def patches(self) -> Floats:
        """Quadrilaterals (p, 4, m, 2) that tile each cell, measured from its centroid. Triangles repeat a vertex.

        A curved cell is a fan of triangles, of which the i-th begins with side i and is to be bent along with it.
        """
        k = self.corners.shape[1]
        if self.apexes is not None:
            apexes = np.broadcast_to(self.apexes[:, None], self.corners.shape)
            return np.stack([self.corners, np.roll(self.corners, -1, axis=1), apexes, apexes]).transpose(2, 0, 1, 3)
        if self.form is CellShape.CONCAVE:
            return self._triangles()
        fan = np.minimum(np.arange(0, k - 2, 2)[:, None] + np.arange(4), k - 1) * (np.arange(4) > 0)
        return self.corners[:, fan].transpose(1, 2, 0, 3)

    def quadrature(self, order: int, degree: int) -> tuple[Floats, Floats]:
        """Points (2, q, m) from the centroid and weights (q, m), with curved sides of this `degree`."""
        if self.apexes is None:
            return patch_rule(self.patches, order)
        (t, t_weights), (r, r_weights) = gauss_rule(order_along_curves(order, degree)), gauss_rule(order)
        points, tangents = self.sides.of_degree(degree).at(t)
        spokes = points - self.apexes[:, None, None]
        swept = (cross(spokes, tangents) * t_weights).reshape(len(spokes), -1).T
        spokes = np.ascontiguousarray(spokes.reshape(len(spokes), -1, 2).T)
        offsets = self.apexes.T[:, None, None] + r[:, None, None] * spokes[:, None]
        weights = (r * r_weights)[:, None, None] * swept
        return offsets.reshape(2, -1, len(self.areas)), weights.reshape(-1, len(self.areas))

    def _triangles(self) -> Floats:
        if self.part_of:
            whole, rows = self.part_of
            return whole.patches if len(whole.areas) == 1 else whole.patches[:, :, rows]
        m, k, _ = self.corners.shape
        flat = self.corners.reshape(-1, 2)
        triangles = triangulate(flat, Polygons.of(np.arange(m * k).reshape(m, k)))[0].reshape(m, k - 2, 3)
        return flat[triangles[..., [0, 1, 2, 2]]].transpose(1, 2, 0, 3)


def take_or_broadcast(shapes: Any, rows: Rows) -> Any:
    """The `rows` of an array (m, ...) with an entry for each shape. A shared shape stays shared; None stays None."""
    return shapes if shapes is None or len(shapes) == 1 else shapes[rows]


def order_along_curves(order: int, degree: int) -> int:
    """Gauss points on a curved side. A side of degree k multiplies degrees by k, but its higher terms fade fast.

    No rule is exact there, so all usual orders get the same points, and with them the same results.
    """
    return max(order, 6, degree + degree // 2 + 2)


def _areas_and_centroids(sides: Sides) -> tuple[Floats, Floats]:
    """Of the shapes with these sides (m, k), by the divergence theorem."""
    t, weights = gauss_rule(1 if sides.bulges is None else 12)
    points, tangents = sides.at(t)
    swept = cross(points, tangents) * weights
    areas = swept.sum(axis=(1, 2)) / 2
    return areas, np.einsum("mkq,mkqd->md", swept, points) / (3 * areas[:, None])


# Temporaries of this many numbers stay in the cache, yet keep Python's share of the time small.
CHUNK = 1 << 17
# Fewer congruent cells than this do not pay for a batch of their own.
_CONGRUENT = 64
# About how many numbers an element of higher degree works on per vertex, if each cell has its own shape.
_CURVED_LOAD = 64


def sort_into_batches(mesh: Mesh, apexes: Floats | None = None) -> list[Batch]:
    """All cells, each in one batch. With `apexes` (cells, 2), as `CurvedMesh` has them, sides follow their curves."""
    sizes, form = mesh.cells.sizes, _forms(mesh, is_curved=apexes is not None)
    shape = _shape_classes(mesh, form)
    label = np.where(shape > 0, -shape, len(CellShape) * sizes + form)
    if mesh.region_tags:
        label = label + (mesh.region.astype(np.int64) << 32)
    cells = np.argsort(label, kind="stable")
    jobs = []
    for group in np.split(cells, np.flatnonzero(run_starts(label[cells]))[1:]):
        load = sizes[group[0]] * (1 if apexes is None or shape[group[0]] else _CURVED_LOAD)
        jobs += np.array_split(group, min(len(group), -(-len(group) * load // CHUNK)))

    def build(cells: Ints) -> Batch:
        own_form = CellShape(form[cells[0]])
        own_apexes = apexes[cells] if apexes is not None and own_form is CellShape.CURVED else None
        return Batch.of(mesh, cells, own_form, bool(shape[cells[0]]), own_apexes)

    batches = parallel_map(build, jobs) if len(cells) > CHUNK else list(map(build, jobs))
    # The batches of one shape take it from the first, and so share all that is worked out for it.
    firsts: dict[int, Batch] = {}
    for number, batch in enumerate(batches):
        if shared := int(shape[batch.cells[0]]):
            first = firsts.setdefault(shared, batch)
            batches[number] = replace(batch, corners=first.corners, areas=first.areas, memo=first.memo)
    return batches


def _forms(mesh: Mesh, is_curved: bool) -> Ints:
    """The `CellShape` of each cell. Only elements of higher degree care about parallelograms and curves."""
    form = (mesh.kind == Kind.CONCAVE).view(np.uint8)
    if not is_curved:
        return form
    if len(quadrilaterals := np.flatnonzero(mesh.cells.sizes == 4)):
        a, b, c, d = mesh.points[mesh.cells.rows(quadrilaterals).T]
        form[quadrilaterals[norm((b - a) - (c - d)) <= tolerances.round_off(mesh.extent)]] = CellShape.PARALLELOGRAM
    if mesh.curves is not None and len(mesh.curves):
        is_end = np.bincount(mesh.curves.edges.ravel(), minlength=len(mesh.points)) > 0
        near = mesh.cells.touching(is_end)
        polygons = mesh.cells.take(near)
        is_arc = np.isin(edge_keys(polygons.sides()), edge_keys(mesh.curves.edges))
        form[near[polygons.owners()[is_arc]]] = CellShape.CURVED
    return form


def _shape_classes(mesh: Mesh, form: Ints) -> Ints:
    """For each cell a positive number that it shares with many congruent cells, or 0."""
    is_whole = (mesh.kind == Kind.UNCUT) & (form != CellShape.CURVED)
    if mesh.grid:
        return is_whole.astype(np.int32)
    # Refined grids and tilings repeat a few shapes, which are found by a hash of their rounded corners.
    classes, sizes = np.zeros(len(form), np.int32), mesh.cells.sizes
    step = max(mesh.snap / 100, 8 * tolerances.round_off(mesh.extent))
    lattice = mesh.points.view(complex).ravel() if mesh.points.flags.c_contiguous else mesh.points @ [1, 1j]
    for size in np.flatnonzero(np.bincount(sizes[is_whole]) >= _CONGRUENT):
        cells = np.flatnonzero(is_whole & (sizes == size))
        corners = lattice[mesh.cells.rows(cells)]
        rounded = np.rint((corners[:, 1:] - corners[:, :1]).view(float) / step).astype(np.int64)
        keys = rounded @ np.random.default_rng(0).integers(1 << 62, size=rounded.shape[1]) + form[cells]
        _, number, counts = np.unique(keys, return_inverse=True, return_counts=True)
        is_common = counts >= _CONGRUENT
        classes[cells] = np.where(is_common, classes.max() + np.cumsum(is_common), 0)[number]
    return classes
