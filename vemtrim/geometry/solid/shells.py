"""What several closed shells enclose: which are bodies and which cavities, and the union of those that overlap."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from vemtrim.exceptions import InputError, Notice, place
from vemtrim.geometry.solid.rays import ray_crossings, self_crossings
from vemtrim.geometry.solid.soup import Soup
from vemtrim.support.arrays import (
    Bools,
    Floats,
    Ints,
    argmin_by_group,
    cyclic_next,
    dot,
    label_components,
    pair_keys,
    run_starts,
    unit,
)

# Triangles that leave an edge within this angle lie on each other. Single precision turns slender ones by so much.
_SAME_ANGLE = 1e-4
_NONE = -1


def resolve_shells(soup: Soup, noise: float) -> tuple[Soup, list[Notice]]:
    """The boundary of the solid, given closed shells whose points are off by up to `noise`.

    A shell that lies within no other is a body, whichever way it faces. One within another is a cavity if it faces the
    other way, and otherwise adds nothing. Bodies that overlap, or touch in an area, are united.
    """
    shell = _shells(soup)
    volumes = np.bincount(shell, soup.cone_volumes)
    is_sheet = np.abs(volumes) <= noise * np.bincount(shell, soup.areas) / 2
    if is_sheet.all():
        raise InputError("the triangles enclose no volume")
    if is_sheet.any():
        where = place(soup.corners[is_sheet[shell].argmax(), 0])
        soup, notices = resolve_shells(soup.select(~is_sheet[shell]), noise)
        return soup, [Notice("surface-sheet", f"a sheet of no thickness at {where} was left out"), *notices]
    soup = soup.flipped(volumes[shell] < 0)
    if len(volumes) == 1:
        return soup, []
    parent, contacts = _nesting(soup, shell, np.abs(volumes), noise)
    root, depth = np.arange(len(volumes)), np.zeros(len(volumes), int)
    while (is_nested := parent[root] != _NONE).any():
        root, depth = np.where(is_nested, parent[root], root), depth + is_nested
    is_cavity = volumes * volumes[root] < 0
    is_buried = (parent != _NONE) & (is_cavity == is_cavity[parent])
    notices = []
    if is_buried.any():
        text = (
            f"the shell through {place(soup.corners[is_buried[shell].argmax(), 0])} lies within another and faces "
            "the same way, so it was left out; if it is a cavity, reverse its triangles"
        )
        notices.append(Notice("surface-buried", text))
    if not len(contacts):
        return soup.flipped(is_cavity[shell]).select(~is_buried[shell]), notices
    notices.append(Notice("surface-overlap", f"shells that overlap or touch were united, as at {place(contacts[0])}"))
    return _unite(soup, shell, parent, depth, is_cavity), notices


def _shells(soup: Soup) -> Ints:
    """The shell of each triangle. Bodies that share only an edge, or lie against each other, are different shells."""
    patch = label_components(len(soup.triangles), *soup.twins // 3)
    halves = np.flatnonzero(soup.sharing > 2)
    if not len(halves):
        return patch
    edge, sense = soup.edge[halves], soup.sense[halves]
    # A patch that has the edge both ways closes there by itself.
    fan = np.unique(pair_keys(edge, patch[halves // 3]), return_inverse=True)[1]
    is_open = np.bincount(fan, sense)[fan] != 0
    halves, edge, sense = halves[is_open], edge[is_open], sense[is_open]
    if not len(halves):
        return patch
    low, high = soup.points[np.sort(soup.half_edges[halves], axis=1).T]
    axis = unit(high - low)
    away = np.cross(unit(soup.area_vectors[halves // 3]), axis) * sense[:, None]
    _, first, number = np.unique(edge, return_index=True, return_inverse=True)
    zero = away[first[number]]
    angle = np.arctan2(dot(np.cross(zero, away), axis), dot(zero, away))
    # Round the edge, one sense enters the material and the other leaves it. They match as brackets do.
    order = np.lexsort(((angle - _SAME_ANGLE * sense) % (2 * np.pi), edge))
    halves, edge, sense = halves[order], edge[order], sense[order]
    level = np.cumsum(-sense) + (sense > 0)
    order = np.lexsort((level, edge))
    following = cyclic_next(np.append(np.flatnonzero(run_starts(edge[order], level[order])), len(order)))
    enters, patches = sense[order] < 0, patch[halves[order] // 3]
    return label_components(patch.max() + 1, patches[enters], patches[following[enters]])[patch]


def _nesting(soup: Soup, shell: Ints, volumes: Floats, noise: float) -> tuple[Ints, Floats]:
    """The smallest shell round each, and points (n, 3) where shells overlap or touch. All of them face outwards."""
    count = len(volumes)
    # Just outside a triangle, so that a shell which lies against it is found too.
    probes = soup.corners.mean(axis=1) + 4 * noise * unit(soup.area_vectors)
    probe, triangle, sign = ray_crossings(soup.corners, probes)
    winding = coo_array((sign, (probe, shell[triangle])), shape=(len(probes), count))
    winding.sum_duplicates()
    is_inside = (winding.data > 0) & (shell[winding.row] != winding.col)
    probe, outer = winding.row[is_inside], winding.col[is_inside]
    inner = shell[probe]
    # Shells that share a point get one each, so that an edge tells its shell.
    owned, triangles = np.unique(pair_keys(shell[:, None], soup.triangles), return_inverse=True)
    edges, pierced, places = self_crossings(soup.points[owned & 0xFFFFFFFF], triangles.reshape(-1, 3), 4 * noise)
    a, b = owned[edges[:, 0]] >> 32, shell[pierced]
    keys, pair, inside = np.unique(pair_keys(inner, outer), return_inverse=True, return_counts=True)
    is_whole = (inside == np.bincount(shell)[keys >> 32]) & ~np.isin(keys, np.r_[pair_keys(a, b), pair_keys(b, a)])
    is_within = is_whole[pair] & (volumes[inner] < volumes[outer])
    inner, outer = inner[is_within], outer[is_within]
    parent, smallest = np.full(count, _NONE), argmin_by_group(inner, volumes[outer])
    parent[inner[smallest]] = outer[smallest]
    return parent, np.concatenate([places[a != b], probes[probe[~is_within]]])


def _unite(soup: Soup, shell: Ints, parent: Ints, depth: Ints, is_cavity: Bools) -> Soup:
    """The union of the bodies, each less its cavities, and these less what floats in them."""
    import manifold3d

    # The library's tolerance is relative to the coordinates.
    origin = np.where(np.abs(soup.points).min(axis=0) > np.ptp(soup.points, axis=0), soup.points[0], 0.0)
    first_id = manifold3d.Manifold.reserve_ids(int(soup.labels.max()) + 1)

    def solid_of(part: Soup) -> Any:
        part = part.select(np.argsort(part.labels, kind="stable")).compact()
        present, starts = np.unique(part.labels, return_index=True)
        mesh = manifold3d.Mesh64(
            part.points - origin,
            part.triangles.astype(np.uint64),
            run_index=(3 * np.append(starts, len(part.labels))).astype(np.uint64),
            run_original_id=(first_id + present).astype(np.uint32),
        )
        return manifold3d.Manifold(mesh)

    solids = [solid_of(soup.select(shell == number)) for number in range(len(parent))]
    for number in np.argsort(-depth, kind="stable")[: np.count_nonzero(depth)]:
        outer, inner = solids[parent[number]], solids[number]
        solids[parent[number]] = outer if is_cavity[number] == is_cavity[parent[number]] else outer - inner
    bodies = [solids[number] for number in np.flatnonzero(depth == 0)]
    mesh = manifold3d.Manifold.batch_boolean(bodies, manifold3d.OpType.Add).to_mesh64()
    runs = np.asarray(mesh.run_original_id, int) - first_id
    return Soup(
        np.array(mesh.vert_properties[:, :3]) + origin,
        np.asarray(mesh.tri_verts, int),
        np.repeat(runs, np.diff(np.asarray(mesh.run_index, int)) // 3),
    )
