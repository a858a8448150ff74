"""What a mesh has lost of its domain, in words."""

import numpy as np
import shapely

from vemtrim.exceptions import Notice, place
from vemtrim.geometry.arcs import Arcs
from vemtrim.mesh import Mesh
from vemtrim.mesh.rim import Rim
from vemtrim.support.arrays import Floats, argmin_by_group, cross, left_of, norm, unit


def describe_losses(mesh: Mesh, faithful: Mesh, size: float) -> list[Notice]:
    """Warnings for the features of `faithful` that `mesh` lacks. A corner cut off within a cell is not one."""
    edges = Arcs.straight(*faithful.points[faithful.boundary_edges.T])
    kept = shapely.STRtree(shapely.linestrings(mesh.points[mesh.boundary_edges]))
    distance = kept.query_nearest(shapely.points(edges.at(0.5)), all_matches=False, return_distance=True)[1]
    rim = Rim(faithful.points, faithful.boundary_edges)
    on_mesh = kept.query_nearest(shapely.points(edges.starts), all_matches=False, return_distance=True)[1] <= mesh.snap
    is_lost = np.bincount(rim.edge_to_loop, on_mesh) == 0
    worst = argmin_by_group(rim.edge_to_loop, -distance)
    warnings = []
    for what, loops in (("hole", is_lost & (rim.areas < 0)), ("piece", is_lost & (rim.areas > 0))):
        if loops.any():
            # A convex shape holds a disk of radius area / perimeter, and that disk a vertex of so fine a grid.
            width = np.abs(rim.areas / np.bincount(rim.edge_to_loop, edges.lengths))[loops].min()
            count = f"a {what}" if loops.sum() == 1 else f"{loops.sum()} {what}s, the first"
            warnings.append(_lost(what, count, edges.starts[worst[loops][0]], width))
    distance[is_lost[rim.edge_to_loop]] = 0
    lost_holes, lost_pieces = (int((is_lost & (sign * rim.areas > 0)).sum()) for sign in (-1, 1))
    changed = (mesh.holes + lost_holes, mesh.components + lost_pieces) != (faithful.holes, faithful.components)
    if changed or distance.max() > 1.5 * size:
        edge = int(distance.argmax())
        warnings.append(
            _lost("wall", "a thin wall, slit or tip", edges.at(0.5)[edge], min(_width(edges, edge), size) / 2)
        )
    return warnings


def _lost(kind: str, what: str, point: Floats, h: float) -> Notice:
    text = f"the hull rule loses {what} near {place(point)}; h ≤ {0.7 * h:.1g} resolves it, and so do split corners"
    return Notice(f"hull-loses-{kind}", text)


def _width(edges: Arcs, edge: int) -> float:
    """The distance from the middle of an edge to the boundary opposite, on either side."""
    middle, normal = edges.at(0.5)[edge], unit(left_of(edges.chords[edge]))
    before, after = cross(normal, edges.starts - middle), cross(normal, edges.ends - middle)
    met = np.flatnonzero(((before > 0) != (after > 0)) & (np.arange(len(edges)) != edge))
    return float(norm(edges[met].at(before[met] / (before[met] - after[met])) - middle).min(initial=np.inf))
