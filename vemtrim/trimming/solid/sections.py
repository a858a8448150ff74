"""The second stage: the parts of the squares between leaves that lie within each region.

Such a part is bounded by the edges that the pieces below have in the square, and by stretches of the square's sides.
Those follow from the loose ends of the edges, up to a whole turn round the square, which one ray decides.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vemtrim.geometry.solid.surface import NO_REGION
from vemtrim.mesh.solid.faces import Faces
from vemtrim.support.arrays import Floats, Ints, distinct, find, find_in_rising, pair_keys
from vemtrim.support.planar.boxes import overlapping
from vemtrim.trimming.solid.chains import (
    Lines,
    crossings,
    enclosing,
    first_of_each,
    gather_faces,
    link_by_keys,
    matches,
    net_edges,
    repeated,
)
from vemtrim.trimming.solid.kernels import area_vectors
from vemtrim.trimming.solid.octree import AXES, Octree, Squares

# For each axis the two others, in the order that makes it their normal.
IN_PLANE = np.array([(1, 2), (2, 0), (0, 1)])
# Where a ray passes through a square, as shares of its side. No edge of a real shape comes within round-off of it.
_SAMPLE = np.array([np.euler_gamma, 1 / np.e])


@dataclass(frozen=True)
class Walls:
    """The pieces of the surface as each region sees them, so that those of an interface are listed twice."""

    points: Floats  # in steps
    faces: Faces  # whose owners are the regions

    @staticmethod
    def of(points: Floats, pieces: Faces) -> "Walls":
        """The `pieces`, whose owners and neighbours are regions, followed by the backs of those on interfaces."""
        backs = pieces.take(np.flatnonzero(pieces.neighbour != NO_REGION))
        return Walls(points, Faces.join([pieces, backs.turned(np.ones(len(backs), bool))]))

    @cached_property
    def boxes(self) -> Floats:
        return self.faces.vertices.boxes(self.points)

    @cached_property
    def steps(self) -> Ints:
        """A lattice cell (walls, 3) in the leaf of each. A wall between two leaves belongs to the one behind it."""
        lows, highs = np.hsplit(self.boxes, 2)
        faces_up = (
            (lows == highs) & (lows % 1 == 0) & (area_vectors(self.points, self.faces.offsets, self.faces.edges) > 0)
        )
        return lows.astype(int) - faces_up

    def regions_at(self, axis: int, corners: Ints, sides: Ints) -> Ints:
        """The region that goes through the sample point of squares across `axis`, from the walls under that point."""
        if not len(sides):
            return np.empty(0, int)
        plane = IN_PLANE[axis]
        u, v = corners[:, plane[0]], corners[:, plane[1]]
        # Twice the centre tells a square's place and its size.
        ray = link_by_keys(len(u), np.arange(len(u)), pair_keys(2 * u + sides, 2 * v + sides), u // sides.max())
        first = first_of_each(ray)
        rays = np.column_stack([u[first], v[first]]) + sides[first, None] * _SAMPLE
        boxes = self.boxes[:, np.r_[plane, plane + 3]]
        broad = np.flatnonzero((boxes[:, :2] < boxes[:, 2:]).all(axis=1))
        hit_ray, wall = overlapping(np.tile(rays, 2), boxes[broad])
        wall = broad[wall]
        pair, rows = self.faces.edge_rows(wall)
        starts, ends = self.points[:, plane][self.faces.edges[rows].T] - rays[hit_ray[pair]]
        jumps = -np.bincount(pair, crossings(starts, ends), len(wall)) * (self.faces.owner[wall] - NO_REGION)
        keys = pair_keys(hit_ray, self.steps[wall, axis])
        order = np.argsort(keys)
        start, passed = (np.searchsorted(keys[order], pair_keys(ray, at)) for at in (0 * ray, corners[:, axis]))
        sums = np.r_[0, np.cumsum(jumps[order])].astype(int)
        return sums[passed] - sums[start] + NO_REGION


@dataclass(frozen=True)
class Sections:
    """The connected faces within the squares. Their owners and neighbours are the leaves below and above them."""

    faces: Faces
    region: Ints  # (faces,)
    plane: Ints  # (faces,) the same for those in one plane


def square_corners(squares: Squares) -> tuple[Ints, Ints]:
    """The distinct corners (p, 3), and the four (n, 4) of each square, counter-clockwise from above."""
    u, v = AXES[IN_PLANE.T]
    arms = np.stack([0 * u, u, u + v, v], axis=1)
    x, y, z = (
        (squares.corner[:, axis, None] + squares.side[:, None] * arms[..., axis].take(squares.axis, axis=0)).ravel()
        for axis in range(3)
    )
    number = link_by_keys(len(x), np.arange(len(x)), (x << 42) + (y << 21) + z, z // squares.side.max())
    first = first_of_each(number)
    return np.column_stack([x[first], y[first], z[first]]), number.reshape(-1, 4)


def cut_squares(tree: Octree, squares: Squares, corners: Ints, walls: Walls, lines: Lines) -> Sections:
    """The faces in the squares, whose `corners` (n, 4) are among the points of `walls` and `lines`."""
    points, sampled = walls.points, np.empty(len(corners), int)
    for axis in range(3):
        some = squares.axis == axis
        sampled[some] = walls.regions_at(axis, squares.corner[some], squares.side[some])
    edge_patches, inner = _edges_in_squares(tree, squares, walls)
    # A patch is all that one region has of one square.
    patches = distinct(np.r_[edge_patches, pair_keys(np.arange(len(sampled)), sampled)[sampled != NO_REGION]])
    square, region = np.divmod(patches, 1 << 32)
    inner_patch = find_in_rising(patches, edge_patches)
    side, rim = lines.divide(np.stack([corners[square], np.roll(corners[square], -1, axis=1)], axis=2).reshape(-1, 2))
    # Most patches have no edges within, and are their whole square.
    is_cut = np.bincount(inner_patch, minlength=len(patches)) > 0
    is_whole = ~is_cut[side // 4]
    whole_patch, whole_rim = side[is_whole] // 4, rim.compress(is_whole, axis=0)
    rim_patch, rim = side[~is_whole] // 4, rim.compress(~is_whole, axis=0)
    at_rim = find(pair_keys(rim_patch, rim[:, 0]), pair_keys(inner_patch[:, None], inner))
    departures, arrivals = (np.bincount(ends[ends >= 0], minlength=len(rim)) for ends in at_rim.T)
    times = np.cumsum(arrivals - departures)

    plane = IN_PLANE[squares.axis[square]]
    samples = np.take_along_axis(squares.corner[square], plane, axis=1) + squares.side[square, None] * _SAMPLE
    patch, edges = np.r_[inner_patch, rim_patch], np.vstack([inner, rim])
    crossed = crossings(*(_in_planes(points, edges, plane, patch) - samples.take(patch, axis=0)))
    winding = np.bincount(patch, crossed * np.r_[np.ones(len(inner)), times], len(patches)).astype(int)
    times += ((sampled[square] == region) - winding)[rim_patch]
    patch, edges = repeated(patch, edges, np.r_[np.ones(len(inner), int), times])

    face, face_patch = _connect(patch, edges, _in_planes(points, edges, plane, patch))
    face, edges = np.r_[face, len(face_patch) + whole_patch], np.vstack([edges, whole_rim])
    face_patch = np.r_[face_patch, : len(patches)]
    faces, kept = gather_faces(face, edges, squares.below[square[face_patch]], squares.above[square[face_patch]])
    square = square[face_patch[kept]]
    normal = squares.axis[square]
    return Sections(faces, region[face_patch[kept]], 3 * squares.corner[square, normal] + normal)


def _in_planes(points: Floats, edges: Ints, plane: Ints, patch: Ints) -> Floats:
    """The ends (2, e, 2) of edges, in the coordinates `plane` (patches, 2) of their patches."""
    return points.take(3 * edges.T[..., None] + plane.take(patch, axis=0))


def _edges_in_squares(tree: Octree, squares: Squares, walls: Walls) -> tuple[Ints, Ints]:
    """The reversed edges that the walls below have within squares, with the key of (square, region) of each."""
    wall, (starts, ends) = walls.faces.edge_to_face(), walls.points.take(walls.faces.edges.T, axis=0)
    steps = np.minimum(starts, ends).astype(int)
    is_in_plane = (starts == ends) & (starts == steps)
    row, axis = np.nonzero(is_in_plane & (walls.steps[wall] < steps))
    contacts = pair_keys(tree.locate(steps[row] - AXES[axis]), tree.locate(steps[row]))
    square = find_in_rising(pair_keys(squares.below, squares.above), contacts)
    is_along_side = (is_in_plane[row] & (steps[row] == squares.corner[square])).sum(axis=1) > 1
    row, square = (array[(square >= 0) & ~is_along_side] for array in (row, square))
    return net_edges(pair_keys(square, walls.faces.owner[wall[row]]), walls.faces.edges[row, ::-1])


def _connect(patch: Ints, edges: Ints, ends: Floats) -> tuple[Ints, Ints]:
    """The face of each edge, which has the `ends` (2, e, 2) in its plane, and the patch of each face."""
    loop = link_by_keys(len(edges), np.arange(len(edges)).repeat(2), edges.ravel(), patch.repeat(2))
    first = first_of_each(loop)
    a, b = ends - ends[0, first[loop]]
    areas = np.bincount(loop, a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])

    def winding(holes: Ints, others: Ints) -> Floats:
        pair, rows = matches(loop, others)
        return np.bincount(pair, crossings(*(ends[:, rows] - ends[0, first[holes[pair]]])))

    return enclosing(patch[first], areas, winding)[loop], patch[first]
