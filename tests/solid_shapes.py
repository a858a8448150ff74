"""Small solids of known volume, made of triangles with no help from the package's readers."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from vemtrim.geometry.solid.solid import SurfaceSolid
from vemtrim.geometry.solid.surface import NO_REGION, Surface

BOX_SIDES = ("left", "right", "front", "back", "bottom", "top")


def blocks(xs, ys, zs, regions, region_names=()):
    """The boxes between the planes `xs`, `ys` and `zs`, each of its region in `regions` [x][y][z], or -1 for none.

    Each plane is a side. The outermost have the names `BOX_SIDES`, and all interfaces the name "interface".
    """
    levels = [np.array(some, float) for some in (xs, ys, zs)]
    shape = [len(some) for some in levels]
    padded = np.pad(np.reshape(regions, np.subtract(shape, 1)), 1, constant_values=NO_REGION)
    rows, sides, names = [], {}, {}
    for axis, (u, v) in enumerate(np.eye(3, dtype=int)[[(1, 2), (2, 0), (0, 1)]]):
        for index in np.argwhere(np.diff(padded, axis=axis)):
            corner = index - u - v
            below, above = padded[tuple(index)], padded[tuple(index + np.cross(u, v))]
            quad = np.ravel_multi_index(np.transpose([corner, corner + u, corner + u + v, corner + v]), shape)
            a, b, c, d = quad if below > above else quad[::-1]
            inside, outside = max(below, above), min(below, above)
            side = sides.setdefault((axis, corner[axis], outside != NO_REGION), len(sides))
            rows += [(a, b, c, inside, outside, side), (a, c, d, inside, outside, side)]
            if outside != NO_REGION:
                names.setdefault("interface", set()).add(side)
            elif corner[axis] in (0, shape[axis] - 1):
                names.setdefault(BOX_SIDES[2 * axis + (corner[axis] > 0)], set()).add(side)
    rows = np.array(rows)
    points = np.stack(np.meshgrid(*levels, indexing="ij"), axis=-1).reshape(-1, 3)
    named = {name: np.array(sorted(some)) for name, some in names.items()}
    return of_triangles(points, rows[:, :3], *rows[:, 3:].T, named_sides=named, region_names=tuple(region_names))


def of_triangles(points, triangles, inside=None, outside=None, side=None, gaps=None, **names):
    """By default they bound one region, and each is a side of its own."""
    used, triangles = np.unique(triangles, return_inverse=True)
    count = len(triangles)
    surface = Surface(
        points=np.array(points, float)[used],
        triangles=triangles,
        inside=np.zeros(count, int) if inside is None else inside,
        outside=np.full(count, NO_REGION) if outside is None else outside,
        side=np.arange(count) if side is None else side,
        gaps=np.zeros(count) if gaps is None else gaps,
        **names,
    )
    return SurfaceSolid(surface)


def box(size=(1, 1, 1)):
    """From the origin to `size`."""
    return blocks(*((0, length) for length in size), [0])


def thin_plate(thickness=0.005):
    return box((1, 1, thickness))


def l_bracket():
    """The unit cube less the quarter x, y > 1/2. Its volume is 3/4."""
    return blocks((0, 0.5, 1), (0, 0.5, 1), (0, 1), [0, 0, 0, -1])


def hollow_box(cavity=0.01, at=(0.5, 0.25, 0.375)):
    """The unit cube less a cube of the side `cavity`, whose lowest corner is `at`."""
    return blocks(*((0, low, low + cavity, 1) for low in at), np.where(np.arange(27) == 13, -1, 0))


def nested_boxes():
    """The unit cube with a cavity, in which a hollow body floats: two pieces and two cavities."""
    levels = (0, 0.25, 0.3125, 0.375, 0.4375, 0.46875, 0.5, 1)
    depth = np.abs(np.indices((7, 7, 7)) - 3).max(axis=0)
    return blocks(levels, levels, levels, np.where(depth % 2, 0, -1))


def bonded_blocks():
    """The unit cube, of the region "soft" where x < 1/2 and "hard" beyond."""
    return blocks((0, 0.5, 1), (0, 1), (0, 1), [1, 2], ("soft", "hard"))


def inclusion():
    """The unit cube of no name, around the region "core" from 1/4 to 1/2 along each axis."""
    return blocks(*[(0, 0.25, 0.5, 1)] * 3, (np.arange(27) == 13).astype(int), ("core",))


def two_bodies(gap=1e-4):
    """The unit cube less the layer from x = 1/2 to 1/2 + `gap`."""
    return blocks((0, 0.5, 0.5 + gap, 1), (0, 1), (0, 1), [0, -1, 0])


def tetrahedron():
    """The corner x + y + z < 1 of the first octant."""
    names = {name: np.array([side]) for side, name in enumerate(("bottom", "front", "left", "slope"))}
    return of_triangles(np.eye(4, 3, -1), [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)], named_sides=names)


def octahedron():
    """|x| + |y| + |z| < 1/2 about the middle of the unit cube. Its volume is 1/6."""
    signs = np.indices((2, 2, 2)).reshape(3, -1).T
    triangles = np.arange(3) + 3 * signs
    triangles = np.where(signs.sum(axis=1)[:, None] % 2, triangles[:, ::-1], triangles)
    return of_triangles(0.5 + np.vstack([np.eye(3), -np.eye(3)]) / 2, triangles, named_sides={"top": np.array([0])})


def tube(inner=0.25, outer=0.5, length=1.0, facets=8):
    """Between regular prisms of these radii round the z axis, from z = 0.

    Its sides are "bottom", "outer", "top" and "bore", and its edge "rim" is where the last two meet.
    """
    turn = np.exp(2j * np.pi * np.arange(facets) / facets)
    profile = (inner, 0), (outer, 0), (outer, length), (inner, length)
    points = np.vstack([np.column_stack([r * turn.real, r * turn.imag, np.full(facets, z)]) for r, z in profile])
    side, k = np.divmod(np.arange(4 * facets), facets)
    a, b, c, d = ((side + up) % 4 * facets + (k + on) % facets for up, on in ((0, 0), (0, 1), (1, 1), (1, 0)))
    side = np.tile(side, 2)
    return of_triangles(
        points,
        np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])]),
        side=side,
        gaps=np.array([0, outer, 0, inner])[side] * (1 - np.cos(np.pi / facets)),
        named_sides={name: np.array([number]) for number, name in enumerate(("bottom", "outer", "top", "bore"))},
        named_edges={"rim": np.column_stack([a, b])[3 * facets :]},
    )


def placed(solid, rotation=(0, 0, 0), shift=(0, 0, 0), scale=1.0):
    """The solid scaled, turned by the rotation vector round the origin, and then shifted."""
    surface = solid.surface()
    points = scale * surface.points @ Rotation.from_rotvec(rotation).as_matrix().T + shift
    return SurfaceSolid(replace(surface, points=points, gaps=scale * surface.gaps))
