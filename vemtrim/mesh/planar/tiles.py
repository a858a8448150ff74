"""Filling straight polygons with small quadrilaterals and triangles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.splitting import convex_parts
from vemtrim.support.arrays import Bools, Floats, Ints, cross, cyclic_next, expand, inverse_permutation, offsets_of


@dataclass(frozen=True, eq=False)
class Tiles:
    """Quadrilaterals and triangles that fill some polygons. Each polygon has its own points, numbered in a row."""

    points: Floats  # (points, 2)
    owners: Ints  # (points,) the polygon of each
    quadrilaterals: Ints  # (n, 4)
    triangles: Ints  # (m, 3)
    marked_edges: Ints  # (k, 2) the sides of tiles that lie along the polygons' marked sides

    @staticmethod
    def join(parts: Sequence["Tiles"]) -> "Tiles":
        starts = offsets_of(np.array([len(part.points) for part in parts]))
        return Tiles(
            np.vstack([part.points for part in parts]),
            np.concatenate([part.owners for part in parts]),
            np.vstack([part.quadrilaterals + start for part, start in zip(parts, starts)]),
            np.vstack([part.triangles + start for part, start in zip(parts, starts)]),
            np.vstack([part.marked_edges + start for part, start in zip(parts, starts)]),
        )

    def owned_by(self, numbers: Ints) -> "Tiles":
        """The same tiles, with polygon i renumbered as `numbers[i]`."""
        return replace(self, owners=numbers[self.owners])


def tile_quadrilaterals(corners: Floats, is_marked: Bools, divisions: int) -> Tiles:
    """A lattice in each convex quadrilateral (n, 4, 2). `is_marked` (n, 4) is for the side that leaves each corner."""
    t, s = np.mgrid[: divisions + 1, : divisions + 1].reshape(2, -1) / divisions
    weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
    node = np.arange(len(weights)).reshape(divisions + 1, -1)
    squares = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], axis=-1).reshape(-1, 4)
    rims = np.array([node[0], node[:, -1], node[-1, ::-1], node[::-1, 0]])
    rim_edges = np.stack([rims[:, :-1], rims[:, 1:]], axis=-1)

    first = len(weights) * np.arange(len(corners))[:, None, None]
    polygon, side = np.nonzero(is_marked)
    return Tiles(
        points=(weights @ corners).reshape(-1, 2),
        owners=np.repeat(np.arange(len(corners)), len(weights)),
        quadrilaterals=(first + squares).reshape(-1, 4),
        triangles=np.empty((0, 3), int),
        marked_edges=(first[polygon] + rim_edges[side]).reshape(-1, 2),
    )


def tile_polygons(points: Floats, outlines: Polygons, is_marked: Bools, apexes: Floats, divisions: int) -> Tiles:
    """Rings of tiles around the apex of each polygon, if it is star-shaped about that, or else in each convex part.

    Corner i of the `outlines` is point i. Their sides are short already, and `is_marked` has an entry for each.
    """
    owners = outlines.owners()
    is_split = _needs_splitting(points, outlines, apexes)
    whole, split = np.flatnonzero(~is_split), np.flatnonzero(is_split)
    stars, centres = outlines.take(whole), apexes[whole]
    if len(split):
        parts = convex_parts(points, outlines.take(split))[0]
        middles = np.add.reduceat(points[parts.nodes], parts.offsets[:-1]) / parts.sizes[:, None]
        parts, added, neighbours = _divide_diagonals(points, parts, divisions)
        points, owners = np.vstack([points, added]), np.r_[owners, owners[neighbours]]
        stars, centres = Polygons.join([stars, parts]), np.vstack([centres, middles])
    rings = _rings(points, owners, stars, centres, layers=(divisions + 1) // 2)
    return _sorted_by_owner(replace(rings, marked_edges=outlines.sides()[is_marked]))


def _needs_splitting(points: Floats, outlines: Polygons, apexes: Floats) -> Bools:
    """Marks the polygons that are not star-shaped about their apex, except those that cross themselves."""
    owners = outlines.owners()
    spokes = points - apexes[owners]
    is_hidden = cross(spokes, spokes[cyclic_next(outlines.offsets)]) <= 0
    needs_it = np.bincount(owners, is_hidden) > 0
    if needs_it.any():
        shapes = outlines.take(np.flatnonzero(needs_it)).to_shapely(points)
        needs_it[needs_it] = shapely.is_valid(shapes) & shapely.is_ccw(shapely.get_exterior_ring(shapes))
    return needs_it


def _divide_diagonals(points: Floats, parts: Polygons, divisions: int) -> tuple[Polygons, Floats, Ints]:
    """The parts with further vertices on the sides that they share; those points; and an old neighbour of each."""
    sides, twins = parts.sides(), parts.twins()
    diagonals = np.flatnonzero(twins > np.arange(len(twins)))
    start, end = points[sides[diagonals, :1]], points[sides[diagonals, 1:]]
    added = start + np.arange(1, divisions)[:, None] / divisions * (end - start)
    numbers = len(points) + np.arange(added.size // 2).reshape(-1, divisions - 1)

    along = np.tile(parts.nodes[:, None], divisions)
    along[diagonals, 1:], along[twins[diagonals], 1:] = numbers, numbers[:, ::-1]
    counts = np.where(twins >= 0, divisions, 1)
    divided = Polygons(offsets_of(counts)[parts.offsets], along[expand(counts)])
    return divided, added.reshape(-1, 2), np.repeat(sides[diagonals, 0], divisions - 1)


def _rings(points: Floats, owners: Ints, stars: Polygons, centres: Floats, layers: int) -> Tiles:
    """Tiles between shrunken copies of polygons, each of which is star-shaped about its centre."""
    star, following = stars.owners(), cyclic_next(stars.offsets)
    scales = np.arange(1, layers)[:, None, None] / layers
    shrunken = (centres[star] + scales * (points[stars.nodes] - centres[star])).reshape(-1, 2)
    inner_nodes = len(points) + len(centres) + np.arange(len(shrunken)).reshape(-1, len(star))
    rings = np.vstack([inner_nodes, stars.nodes])  # (layers, corners) from the inside out
    inner, outer = rings[:-1], rings[1:]
    star_owners = owners[stars.nodes[stars.offsets[:-1]]]
    return Tiles(
        points=np.vstack([points, centres, shrunken]),
        owners=np.r_[owners, star_owners, np.tile(star_owners[star], layers - 1)],
        quadrilaterals=np.stack([inner.T, outer.T, outer.T[following], inner.T[following]], axis=-1).reshape(-1, 4),
        triangles=np.column_stack([len(points) + star, rings[0], rings[0, following]]),
        marked_edges=np.empty((0, 2), int),
    )


def _sorted_by_owner(tiles: Tiles) -> Tiles:
    order = np.argsort(tiles.owners, kind="stable")
    number = inverse_permutation(order)
    renumbered = (number[nodes] for nodes in (tiles.quadrilaterals, tiles.triangles, tiles.marked_edges))
    return Tiles(tiles.points[order], tiles.owners[order], *renumbered)
