"""Faces → cells that keep the domain's shape: the paper's options B (`split`) and C (`keep`)."""

from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.splitting import Loops
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, enclosed_areas, norm, pair_keys
from vemtrim.trimming.planar.faces import Faces, Marks

# A cell's matrix grows with the square of its vertex count.
MOST_VERTICES = 48


@dataclass(frozen=True)
class BandCells:
    """The cells of the mesh that lie in the band. The fields are as in `Faces`."""

    points: Floats
    polygons: Polygons
    parent: Ints
    region: Ints
    seams: Ints
    marks: Marks


def shape_cells(faces: Faces, keep_concave: bool, snap: float, by_position: bool = False) -> BandCells:
    """Each face as one simple polygon, or as convex ones. `by_position` is as in `Loops.make_convex`."""
    loops = Loops(faces.points, faces.origin, faces.following, margin=snap / 2)
    loops.join_holes(faces.parent)
    sides = np.arange(len(loops.origin))
    if keep_concave:
        # A loop that visits a point twice, around a hole or along an inner curve, is no polygon as it stands.
        loop = loops.labels(sides)
        sizes = np.bincount(loop)
        distinct = np.bincount(np.unique(pair_keys(loop, loops.origin)) >> 32)
        sides = sides[((distinct < sizes) | (sizes > MOST_VERTICES) | _is_sliver(loops, loop))[loop]]
    loops.make_convex(sides, MOST_VERTICES, by_position)
    polygons, side = loops.polygons()
    return BandCells(faces.points, polygons, faces.parent[side], faces.region[side], faces.seams, faces.marks)


def _is_sliver(loops: Loops, loop: Ints) -> Bools:
    """Marks the loops that are too thin to be left bent: their matrices grow with the square of the aspect ratio."""
    starts = loops.points[loops.origin]
    chords = starts[loops.following] - starts
    areas, perimeters = enclosed_areas(starts, chords, loop), np.bincount(loop, norm(chords))
    return tolerances.SLIVER * areas < (perimeters / 2) ** 2
