"""The graph work of cell agglomeration, in any dimension: the borders between cells, and the pairs to merge at once."""

import numpy as np

from vemtrim.support.arrays import Bools, Floats, Ints, inverse_permutation, pair_keys


def sum_borders(cells: Ints, neighbours: Ints, measures: Floats, excluded: Ints) -> tuple[Ints, Ints, Floats]:
    """The distinct pairs (cell, neighbour) across some facets, and the total measure of the facets of each pair.

    Pairs whose `pair_keys` are in `excluded`, which has no repeats, are left out.
    """
    keys, pair = np.unique(pair_keys(cells, neighbours), return_inverse=True)
    is_kept = ~np.isin(keys, excluded, assume_unique=True)
    cells, neighbours = np.divmod(keys[is_kept], 1 << 32)
    return cells, neighbours, np.bincount(pair, measures)[is_kept]


def independent_pairs(cells: Ints, neighbours: Ints, order: Ints) -> Bools:
    """Marks the pairs that come first in `order` among all pairs with which they share a cell.

    These form a matching, so they can merge at the same time. This is one round of Luby's algorithm (1986).
    """
    rank, members = inverse_permutation(order), np.r_[cells, neighbours]
    first = np.full(members.max(initial=-1) + 1, len(rank))
    np.minimum.at(first, members, np.tile(rank, 2))
    return (first[cells] == rank) & (first[neighbours] == rank)
