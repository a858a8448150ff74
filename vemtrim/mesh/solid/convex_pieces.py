"""Convex pieces of polyhedra of any shape, by binary space partitioning (Thibault and Naylor, 1987)."""

from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.solid.faces import CUBE_FACES
from vemtrim.mesh.solid.polyhedron_mesh import CUBE_CORNERS, PolyhedronMesh
from vemtrim.support.arrays import Bools, Floats, Ints, argmin_by_group, dot, norm, pair_keys, run_starts, unit


@dataclass(frozen=True)
class _Polygons:
    """Convex polygons, as their directed edges in any order. Each is numbered within its convex *room*."""

    ends: Floats  # (e, 2, 3)
    polygon: Ints  # (e,)
    room: Ints  # (e,)

    @staticmethod
    def join(parts: list["_Polygons"]) -> "_Polygons":
        return _Polygons(*(np.concatenate(arrays) for arrays in zip(*(vars(part).values() for part in parts))))

    def __getitem__(self, rows: Ints | Bools) -> "_Polygons":
        return _Polygons(self.ends[rows], self.polygon[rows], self.room[rows])

    def below(self, heights: Floats, lid: int | None = None) -> "_Polygons":
        """The parts at which the ends' `heights` (e, 2) are negative. The polygon numbered `lid` closes each room."""
        is_below = heights < 0
        parts, crossings = [self[is_below[:, 0] & is_below[:, 1]]], []
        for inner, outer in (0, 1), (1, 0):
            rows = np.flatnonzero(is_below[:, inner] & ~is_below[:, outer])
            rows = rows[np.argsort(pair_keys(self.room[rows], self.polygon[rows]))]
            cut, low, high = self[rows], heights[rows, inner, None], heights[rows, outer, None]
            # The same operations for both polygons along an edge give the same point, to the last bit.
            cut.ends[:, outer] += high / (high - low) * (cut.ends[:, inner] - cut.ends[:, outer])
            parts.append(cut)
            crossings.append(cut.ends[:, outer])
        seams = _Polygons(np.stack(crossings, axis=1), cut.polygon, cut.room)
        seams = seams[np.flatnonzero(norm(crossings[0] - crossings[1]))]
        lids = [] if lid is None else [_Polygons(seams.ends[:, ::-1], np.full_like(seams.room, lid), seams.room)]
        return _Polygons.join([*parts, seams, *lids])


def tetrahedra_of(mesh: PolyhedronMesh, cells: Ints, apexes: Ints, is_fan: Bools) -> tuple[Floats, Ints]:
    """Tetrahedra (n, 4, 3) that fill these cells, and the cell of each. Some are flat.

    The triangles from `apexes` (faces,) to a face's edges cover that face; where `is_fan`, they cover nothing else.
    The box round each cell is split by the planes of its faces, the largest first, until no face is left in a room.
    """
    own = mesh.cell_faces.take(cells)
    face, normals = own.nodes >> 1, unit(mesh.area_vectors[own.nodes >> 1]) * (1 - 2 * (own.nodes[:, None] & 1))
    areas, origins = norm(mesh.area_vectors[face]), mesh.points[apexes[face]]
    half_face, rows = mesh.faces.edge_rows(face)
    triangles = np.column_stack([apexes[face[half_face]], mesh.faces.edges[rows]])
    is_proper = (triangles[:, 1:] != triangles[:, :1]).all(axis=1)
    half_face = half_face[is_proper]
    walls = _of_loops(mesh.points[triangles[is_proper]], own.owners()[half_face])
    low, high = np.split(mesh.cells.take(cells).boxes(mesh.points)[:, None, None], 2, axis=-1)
    sides = np.where(CUBE_CORNERS[CUBE_FACES], high, low).reshape(-1, 4, 3)
    rooms, room_to_cell = _of_loops(sides, np.arange(len(cells)).repeat(6)), cells

    found, lid, snap = [], len(sides), mesh.snap
    while len(walls.room):
        chosen = np.zeros(len(room_to_cell), int)
        largest = walls[argmin_by_group(walls.room, -areas[half_face[walls.polygon]])]
        chosen[largest.room] = half_face[largest.polygon]
        walls = walls[half_face[walls.polygon] != chosen[walls.room]]
        walls, rooms = (
            _halves(polygons, origins[chosen], normals[chosen], snap, number)
            for polygons, number in ((walls, None), (rooms, lid))
        )
        is_open = np.bincount(walls.room, minlength=2 * len(chosen)) > 0
        room_to_cell, lid = room_to_cell.repeat(2), lid + 1
        # A room with no wall in it is inside if it lies behind its last wall, unless that was only near a face.
        is_sure, is_inside = is_fan[face[chosen]].repeat(2), np.arange(len(is_open)) % 2 == 0
        done = rooms[~is_open[rooms.room]]
        doubtful, middles = _middles(done[~is_sure[done.room]])
        is_inside[doubtful] = _contain(mesh, room_to_cell[doubtful], middles)
        corners, room = _cones(done[is_inside[done.room]])
        found.append((corners, room_to_cell[room]))
        number, rooms, room_to_cell = np.cumsum(is_open) - 1, rooms[is_open[rooms.room]], room_to_cell[is_open]
        walls, rooms = (_Polygons(some.ends, some.polygon, number[some.room]) for some in (walls, rooms))
    return np.concatenate([corners for corners, _ in found]), np.concatenate([owners for _, owners in found])


def _of_loops(corners: Floats, room: Ints) -> _Polygons:
    """From the corners (n, k, 3) of each in order."""
    count, size, _ = corners.shape
    ends = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2, 3)
    return _Polygons(ends, np.arange(count).repeat(size), room.repeat(size))


def _halves(polygons: _Polygons, origins: Floats, normals: Floats, snap: float, lid: int | None) -> _Polygons:
    """Room r becomes the rooms 2 r behind its plane, and 2 r + 1 in front. What lies in the plane is dropped."""
    heights = dot(polygons.ends - origins[polygons.room, None], normals[polygons.room, None])
    heights[np.abs(heights) <= snap] = 0
    halves = polygons.below(heights, lid), polygons.below(-heights, lid)
    return _Polygons.join([_Polygons(half.ends, half.polygon, 2 * half.room + i) for i, half in enumerate(halves)])


def _middles(rooms: _Polygons) -> tuple[Ints, Floats]:
    """The numbers of the rooms, and a point (n, 3) inside each."""
    numbers, room, counts = np.unique(rooms.room, return_inverse=True, return_counts=True)
    return numbers, np.column_stack([np.bincount(room, column) / counts for column in rooms.ends[:, 0].T])


def _contain(mesh: PolyhedronMesh, cells: Ints, points: Floats) -> Bools:
    """Whether each cell winds round its own one of the points."""
    own = mesh.cell_faces.take(cells)
    if not len(own):
        return np.empty(0, bool)
    faces = mesh.faces.take(own.nodes >> 1)
    angles = faces.solid_angles(mesh.points, points[own.owners()]) * (1 - 2 * (own.nodes & 1))
    return np.bincount(own.owners(), angles) > 2 * np.pi


def _cones(rooms: _Polygons) -> tuple[Floats, Ints]:
    """Tetrahedra (n, 4, 3) from a vertex of each room to fans on its polygons, and the room of each."""
    # In this order, a polygon that has its room's apex has its own apex there too.
    rooms = rooms[np.lexsort((*rooms.ends[:, 0].T, rooms.room))]
    tops = rooms.ends[np.searchsorted(rooms.room, rooms.room), 0]
    order = np.argsort(keys := pair_keys(rooms.room, rooms.polygon), kind="stable")
    rooms, is_first = rooms[order], run_starts(keys[order])
    hubs = rooms.ends[is_first, 0][np.cumsum(is_first) - 1]
    return np.concatenate([tops[order, None], hubs[:, None], rooms.ends], axis=1), rooms.room
