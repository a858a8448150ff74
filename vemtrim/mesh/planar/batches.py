"""Batches of polygons, their quadrature, and the sorting of a mesh into them."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from vemtrim.mesh.batch import CHUNK, Batch, Rows, take_or_broadcast
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.planar.cell_kinds import diameters
from vemtrim.mesh.planar.edge_curves import Sides
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.splitting import triangulate
from vemtrim.mesh.planar.subcells import RuledPatches, quadrilateral_rule
from vemtrim.mesh.quadrature import gauss_rule
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, dot, edge_keys, norm, run_starts, unit
from vemtrim.support.planar.vectors import cross
from vemtrim.support.threads import parallel_map


class CellShape(IntEnum):
    CONVEX = 0
    CONCAVE = 1
    PARALLELOGRAM = 2
    CURVED = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class PolygonBatch(Batch):
    """Polygons of one `CellShape`."""

    cell_shape: CellShape
    bulges: Floats | None = None  # (m, k, TERMS) of curved cells
    apexes: Floats | None = None  # (m, 2) of curved cells: a point about which it is star-shaped, from the centroid

    @staticmethod
    def of(
        mesh: PolygonMesh, cells: Ints, cell_shape: CellShape, are_congruent: bool = False, apexes: Floats | None = None
    ) -> "PolygonBatch":
        """`cells` are in rising order. Curved ones need their `apexes` (n, 2)."""
        nodes = mesh.cells.rows(cells)
        shapes = nodes[:1] if are_congruent else nodes
        corners = mesh.points[shapes] - mesh.points[shapes[:, :1]]
        if are_congruent and mesh.grid:
            corners = np.array([[[0, 0], [1, 0], [1, 1], [0, 1]]]) * mesh.grid.spacing
        bulges = None
        if cell_shape is CellShape.CURVED and mesh.curves is not None:
            edges = np.stack([nodes, np.roll(nodes, -1, axis=1)], axis=-1)
            bulges = mesh.curves.bulges_of(edges.reshape(-1, 2)).reshape(*nodes.shape, -1)
        areas, centre = _areas_and_centroids(Sides(corners, np.roll(corners, -1, axis=1) - corners, bulges))
        firsts = mesh.points.take(nodes[:, 0], axis=0)
        centroids = np.add(firsts.T, centre.T, order="C")
        apexes = None if apexes is None else apexes - firsts - centre
        region = int(mesh.region[cells[0]])
        return PolygonBatch(
            cells=cells,
            nodes=nodes,
            region=region,
            centroids=centroids,
            corners=corners - centre[:, None],
            measures=areas,
            cell_shape=cell_shape,
            bulges=bulges,
            apexes=apexes,
        )

    def _own_fields(self, rows: Rows) -> dict[str, Any]:
        bulges, apexes = take_or_broadcast(self.bulges, rows), take_or_broadcast(self.apexes, rows)
        return {"cell_shape": self.cell_shape, "bulges": bulges, "apexes": apexes}

    @cached_property
    def sides(self) -> Sides:
        """(m, k) from each vertex to the next."""
        return Sides(self.corners, np.roll(self.corners, -1, axis=1) - self.corners, self.bulges)

    @cached_property
    def diameters(self) -> Floats:
        return diameters(self.corners)

    @cached_property
    def has_slivers(self) -> bool:
        return bool((tolerances.SLIVER * self.measures < dot(self.sides.chords, self.sides.chords).max(axis=1)).any())

    @cached_property
    def lengthwise(self) -> Floats:
        """The direction (m, 2) of the longest side. Along and across it, a sliver's coordinates keep their digits."""
        chords = self.sides.chords
        return unit(chords[np.arange(len(chords)), norm(chords).argmax(axis=1)])

    def aligned(self) -> "PolygonBatch":
        """The straight shapes, turned so that the longest side runs along x."""
        along = self.lengthwise[:, None]
        corners = np.stack([dot(along, self.corners), cross(along, self.corners)], axis=-1)
        return replace(self, corners=corners, part_of=None, memo={})

    @cached_property
    def quadrilaterals(self) -> Floats:
        """Quadrilaterals (p, 4, m, 2) that tile each cell, measured from its centroid. Triangles repeat a vertex.

        A curved cell is a fan of triangles, of which the i-th begins with side i and is to be bent along with it.
        """
        k = self.corners.shape[1]
        if self.apexes is not None:
            apexes = np.broadcast_to(self.apexes[:, None], self.corners.shape)
            return np.stack([self.corners, np.roll(self.corners, -1, axis=1), apexes, apexes]).transpose(2, 0, 1, 3)
        if self.cell_shape is CellShape.CONCAVE:
            return self._triangles()
        fan = np.minimum(np.arange(0, k - 2, 2)[:, None] + np.arange(4), k - 1) * (np.arange(4) > 0)
        return self.corners[:, fan].transpose(1, 2, 0, 3)

    def quadrature(self, order: int, degree: int) -> tuple[Floats, Floats]:
        """Points (2, q, m) from the centroid and weights (q, m), with curved sides of this `degree`."""
        if self.apexes is None:
            return quadrilateral_rule(self.quadrilaterals, order)
        (t, t_weights), (r, r_weights) = gauss_rule(order_along_curves(order, degree)), gauss_rule(order)
        points, tangents = self.sides.of_degree(degree).at(t)
        spokes = points - self.apexes[:, None, None]
        swept = (cross(spokes, tangents) * t_weights).reshape(len(spokes), -1).T
        spokes = np.ascontiguousarray(spokes.reshape(len(spokes), -1, 2).T)
        offsets = self.apexes.T[:, None, None] + r[:, None, None] * spokes[:, None]
        weights = (r * r_weights)[:, None, None] * swept
        return offsets.reshape(2, -1, len(self.measures)), weights.reshape(-1, len(self.measures))

    def quadrature_size(self, order: int) -> int:
        sides = self.nodes.shape[1]
        return order**2 * (sides if self.bulges is not None else max(1, sides // 2 - 1))

    def agrees_with_element(self, order: int, degree: int, element_degree: int) -> bool:
        return self.bulges is None or (degree == element_degree and order <= order_along_curves(1, degree))

    def subcells(self, degree: int | None = None) -> RuledPatches:
        count, bulges = len(self.quadrilaterals), self.bulges if degree is None else self.sides.of_degree(degree).bulges
        corners = np.broadcast_to(self.quadrilaterals, (count, 4, len(self), 2)).swapaxes(0, 1).reshape(4, -1, 2)
        if bulges is not None:
            bulges = np.broadcast_to(bulges, (len(self), *bulges.shape[1:])).swapaxes(0, 1).reshape(len(corners[0]), -1)
        return RuledPatches.between(np.tile(np.arange(len(self)), count), corners, bulges)

    def subcells_within(self, shape: shapely.Geometry) -> RuledPatches:
        clipped = shapely.intersection(shapely.polygons(self.centroids.T[:, None] + self.corners), shape)
        triangles, rows = shapely.get_parts(shapely.constrained_delaunay_triangles(clipped), return_index=True)
        rings = shapely.get_coordinates(triangles).reshape(-1, 4, 2) - self.centroids.T[rows, None]
        a, b, c, _ = rings.swapaxes(0, 1)
        b, c = np.where(cross(b - a, c - a)[:, None] > 0, [b, c], [c, b])
        return RuledPatches.between(rows, np.stack([a, b, c, c]))

    def _triangles(self) -> Floats:
        if self.part_of:
            whole, rows = self.part_of
            return whole.quadrilaterals if len(whole.measures) == 1 else whole.quadrilaterals[:, :, rows]
        m, k, _ = self.corners.shape
        flat = self.corners.reshape(-1, 2)
        triangles = triangulate(flat, Polygons.of(np.arange(m * k).reshape(m, k)))[0].reshape(m, k - 2, 3)
        return flat[triangles[..., [0, 1, 2, 2]]].transpose(1, 2, 0, 3)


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


# Fewer congruent cells than this do not pay for a batch of their own.
_CONGRUENT = 64
# About how many numbers an element of higher degree works on per vertex, if each cell has its own shape.
_CURVED_LOAD = 64


def sort_into_batches(mesh: PolygonMesh, apexes: Floats | None = None) -> list[PolygonBatch]:
    """All cells, each in one batch. With `apexes` (cells, 2), as `CurvedMesh` has them, sides follow their curves."""
    sizes, cell_shape = mesh.cells.sizes, _cell_shapes(mesh, is_curved=apexes is not None)
    congruence = _congruence_classes(mesh, cell_shape)
    label = np.where(congruence > 0, -congruence, len(CellShape) * sizes + cell_shape)
    if mesh.region_tags:
        label = label + (mesh.region.astype(np.int64) << 32)
    cells = np.argsort(label, kind="stable")
    jobs = []
    for group in np.split(cells, np.flatnonzero(run_starts(label[cells]))[1:]):
        load = sizes[group[0]] * (1 if apexes is None or congruence[group[0]] else _CURVED_LOAD)
        jobs += np.array_split(group, min(len(group), -(-len(group) * load // CHUNK)))

    def build(cells: Ints) -> PolygonBatch:
        own_shape = CellShape(cell_shape[cells[0]])
        own_apexes = apexes[cells] if apexes is not None and own_shape is CellShape.CURVED else None
        return PolygonBatch.of(mesh, cells, own_shape, bool(congruence[cells[0]]), own_apexes)

    batches = parallel_map(build, jobs) if len(cells) > CHUNK else list(map(build, jobs))
    # The batches of one shape take it from the first, and so share all that is worked out for it.
    firsts: dict[int, PolygonBatch] = {}
    for number, batch in enumerate(batches):
        if shared := int(congruence[batch.cells[0]]):
            first = firsts.setdefault(shared, batch)
            batches[number] = replace(batch, corners=first.corners, measures=first.measures, memo=first.memo)
    return batches


def _cell_shapes(mesh: PolygonMesh, is_curved: bool) -> Ints:
    """The `CellShape` of each cell. Only elements of higher degree care about parallelograms and curves."""
    cell_shape = (mesh.kind == Kind.CONCAVE).view(np.uint8)
    if not is_curved:
        return cell_shape
    if len(quadrilaterals := np.flatnonzero(mesh.cells.sizes == 4)):
        a, b, c, d = mesh.points[mesh.cells.rows(quadrilaterals).T]
        cell_shape[quadrilaterals[norm((b - a) - (c - d)) <= tolerances.round_off(mesh.extent)]] = (
            CellShape.PARALLELOGRAM
        )
    if mesh.curves is not None and len(mesh.curves):
        is_end = np.bincount(mesh.curves.edges.ravel(), minlength=len(mesh.points)) > 0
        near = mesh.cells.touching(is_end)
        polygons = mesh.cells.take(near)
        is_arc = np.isin(edge_keys(polygons.sides()), edge_keys(mesh.curves.edges))
        cell_shape[near[polygons.owners()[is_arc]]] = CellShape.CURVED
    return cell_shape


def _congruence_classes(mesh: PolygonMesh, cell_shape: Ints) -> Ints:
    """For each cell a positive number that it shares with many congruent cells, or 0."""
    is_whole = (mesh.kind == Kind.UNCUT) & (cell_shape != CellShape.CURVED)
    if mesh.grid:
        return is_whole.astype(np.int32)
    # Refined grids and tilings repeat a few shapes, which are found by a hash of their rounded corners.
    classes, sizes = np.zeros(len(cell_shape), np.int32), mesh.cells.sizes
    step = max(mesh.snap / 100, 8 * tolerances.round_off(mesh.extent))
    lattice = mesh.points.view(complex).ravel() if mesh.points.flags.c_contiguous else mesh.points @ [1, 1j]
    for size in np.flatnonzero(np.bincount(sizes[is_whole]) >= _CONGRUENT):
        cells = np.flatnonzero(is_whole & (sizes == size))
        corners = lattice[mesh.cells.rows(cells)]
        rounded = np.rint((corners[:, 1:] - corners[:, :1]).view(float) / step).astype(np.int64)
        keys = rounded @ np.random.default_rng(0).integers(1 << 62, size=rounded.shape[1]) + cell_shape[cells]
        _, number, counts = np.unique(keys, return_inverse=True, return_counts=True)
        is_common = counts >= _CONGRUENT
        classes[cells] = np.where(is_common, classes.max() + np.cumsum(is_common), 0)[number]
    return classes
