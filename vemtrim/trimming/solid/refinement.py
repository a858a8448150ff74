"""A priori refinement of the grid: at the surface, by a formula for the size, and where cells would be crowded."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vemtrim.exceptions import InputError, place
from vemtrim.expressions import Data, PointFunction
from vemtrim.geometry.solid.surface import NO_REGION
from vemtrim.mesh.solid.faces import Faces
from vemtrim.support.arrays import Bools, Floats, Ints, distinct, find_in_rising, norm
from vemtrim.support.memory import require_memory
from vemtrim.support.progress import announce
from vemtrim.trimming.solid.facets import Facets
from vemtrim.trimming.solid.octree import Octree
from vemtrim.trimming.solid.placement import Placement
from vemtrim.trimming.solid.sections import Walls

# A leaf with more vertices on creases is crowded. About ten more come from the edges of the leaf.
_ROOMY = 30
# What the eight children of a leaf add, in vertices, besides those on creases.
_PER_SPLIT = 30
# A leaf that has n vertices too many is as bad as n² / this more vertices in the mesh.
_PATIENCE = 2.0
# The patience grows until the leaves' vertices on creases rise by no more than this, or no more than double.
_MOST_ADDED = 30_000
# Crowding is relieved by at most this many halvings.
_DEEPEST = 6


def refine(tree: Octree, facets_on: Callable[[Octree], Facets], boundary: int, size: Data | None) -> Octree:
    """Halve the leaves at the surface `boundary` times, and then all until they are under `size`."""
    if boundary:
        facets = facets_on(tree)
        with np.errstate(over="ignore"):
            leaves = norm(facets.surface.area_vectors).sum() / min(tree.grid.spacing) ** 2 * np.float64(4) ** boundary
        require_memory(8000 * leaves, "the refined background")
    for _ in range(boundary):
        announce("trimming: refining at the surface")
        tree = tree.split(distinct(tree.locate(_walls(facets_on(tree), tree).steps)))
    if size is not None:
        tree = _refined_to_size(tree, facets_on, PointFunction(size, dim=3))
    return tree


def _walls(facets: Facets, tree: Octree) -> Walls:
    steps, loops, triangle = Placement(facets, tree).pieces()
    return Walls.of(steps, Faces.of_loops(loops, facets.surface.inside[triangle], facets.surface.outside[triangle]))


def _refined_to_size(tree: Octree, facets_on: Callable[[Octree], Facets], size_at: PointFunction) -> Octree:
    """The size is asked for at the centres of the leaves that meet the solid. Outside it, it need not be positive."""
    require_memory(200 * len(tree), "the refined background")
    leaves = np.arange(len(tree))
    while len(leaves):
        announce("trimming: refining to the given size")
        corner, side = tree.cubes(leaves)
        walls = _walls(facets_on(tree), tree)
        is_cut = find_in_rising(distinct(tree.locate(walls.steps)), leaves) >= 0
        is_inside = ~is_cut & (walls.regions_at(0, corner, side) != NO_REGION)
        centres = tree.coordinates(corner + side[:, None] / 2)
        wish = size_at(*centres.T)
        if len(bad := np.flatnonzero(~(wish > 0) & (is_inside if (wish[is_cut] > 0).any() else is_inside | is_cut))):
            raise InputError(f"size must be positive, but is {wish[bad[0]]:g} at {place(centres[bad[0]])}")
        is_wide = (is_cut | is_inside) & (wish > 0) & (side * tree.step.max() > wish * (1 + 1e-9)) & (side > 1)
        if not is_wide.any():
            break
        # Among so many leaves the largest size is typical, and not that of a point at which it tends to zero.
        if np.count_nonzero(is_wide & is_inside) >= 64:
            with np.errstate(over="ignore", divide="ignore"):
                count = tree.volumes(leaves[is_wide & is_inside]).sum() / wish[is_wide].max() ** 3
            require_memory(250 * count, f"a mesh of {count:.2g} cells")
        tree = tree.split(leaves[is_wide])
        leaves = np.arange(tree.whole_count, len(tree))
    return tree


@dataclass(frozen=True)
class _Creases:
    """Parts of creases, in steps."""

    ends: Floats  # (n, 2, 3)
    shares: Floats  # (n, 2) how much of a vertex each end is

    @property
    def steps(self) -> Ints:
        return np.minimum(self.ends[:, 0], self.ends[:, 1]).astype(int)

    def take(self, some: Bools) -> "_Creases":
        return _Creases(self.ends[some], self.shares[some])

    def halved(self, side: int) -> "_Creases":
        """Cut at the middle planes of the cubes of this side, of which each part lies in one."""
        ends, shares = self.ends.copy(), self.shares.copy()
        for axis in range(3):
            lows, highs = np.minimum(*ends[..., axis].T), np.maximum(*ends[..., axis].T)
            planes = (lows // side + 0.5) * side
            cut = np.flatnonzero((lows < planes) & (planes < highs))
            if not len(cut):
                continue
            (a, b), planes = ends[cut].swapaxes(0, 1), planes[cut]
            middles = a + ((planes - a[:, axis]) / (b - a)[:, axis])[:, None] * (b - a)
            middles[:, axis] = planes
            ends = np.concatenate([ends, np.stack([middles, b], axis=1)])
            shares = np.vstack([shares, np.column_stack([np.ones(len(cut)), shares[cut, 1]])])
            ends[cut, 1], shares[cut, 1] = middles, 1
        return _Creases(ends, shares)


def relieve_crowding(tree: Octree, facets: Facets) -> Octree:
    """Split the crowded leaves where that is worth the vertices that it adds.

    It is not where many creases meet in a point, or run side by side far closer than the leaf is wide. So the tree is
    first grown until no leaf is crowded, and then pruned from the leaves up to the least cost.
    """
    levels = _count_vertices(tree, facets)
    unrelieved = _pruned(tree, levels, np.inf)[1]
    patience = _PATIENCE
    while (pruned := _pruned(tree, levels, patience))[1] > unrelieved + max(_MOST_ADDED, unrelieved):
        patience *= 1.5
    splits: list[Ints] = []
    for level in range(max(len(levels), len(tree.splits))):
        keys = distinct(np.concatenate([tree.splits_at(level), *pruned[0][level : level + 1]]))
        splits.append(keys[find_in_rising(splits[-1], tree.parents(level, keys)) >= 0] if level else keys)
    return tree.with_splits(splits)


def _count_vertices(tree: Octree, facets: Facets) -> list[tuple[Ints, Floats]]:
    """Level by level, the keys of nodes and their vertices on creases. Only crowded ones have children here."""
    creases = _Creases(Placement(facets, tree).steps[facets.creases], facets.corner_shares)
    is_long = (np.maximum(*creases.ends.swapaxes(0, 1)) > (creases.steps // tree.unit + 1) * tree.unit).any(axis=1)
    short, creases = creases.take(~is_long), creases.take(is_long)
    for level in range(tree.block_levels, 0, -1):
        creases = creases.halved(tree.unit << level)
    creases = _Creases(np.vstack([short.ends, creases.ends]), np.vstack([short.shares, creases.shares]))
    levels = []
    for level in range(min(tree.depth, len(tree.splits) + _DEEPEST) + 1):
        keys, node = np.unique(tree.keys(level, creases.steps), return_inverse=True)
        counts = np.bincount(node, creases.shares.sum(axis=1))
        levels.append((keys, counts))
        if not (is_crowded := counts[node] > _ROOMY).any():
            break
        creases = creases.take(is_crowded).halved(tree.unit >> level)
    return levels


def _pruned(tree: Octree, levels: list[tuple[Ints, Floats]], patience: float) -> tuple[list[Ints], float]:
    """The nodes of each level that are better split if their parents are, and the vertices of all leaves then."""
    wanted: list[Ints] = []
    parents: Ints = np.empty(0, int)
    costs: Floats = np.empty(0)
    vertices = costs
    for level, (keys, counts) in reversed(list(enumerate(levels))):
        parent = find_in_rising(keys, parents)
        costs, vertices = (np.bincount(parent, values, len(keys)) + _PER_SPLIT for values in (costs, vertices))
        whole = counts + (counts - _ROOMY).clip(0) ** 2 / patience
        is_split = (counts > _ROOMY) & (costs > _PER_SPLIT)
        is_split &= (costs < whole) | (find_in_rising(tree.splits_at(level), keys) >= 0)
        wanted.insert(0, keys[is_split])
        costs, vertices = np.where(is_split, [costs, vertices], [whole, counts])
        parents = tree.parents(level, keys) if level else parents
    return wanted, float(vertices.sum())
