"""Finer triangles for a curved shape where the cells are small, by longest-edge bisection (Rivara, 1984)."""

from collections.abc import Callable

import numpy as np

from vemtrim.geometry.solid.cell_sizes import CellSizes
from vemtrim.geometry.solid.soup import Soup
from vemtrim.support.arrays import Floats, edge_keys, find_in_rising

# The longest edge, in widths of the cells there. A cell within one facet shows the stress at that facet's kinks.
_LONGEST = 1.0


def bisected(soup: Soup, sizes: CellSizes, shortest: float, onto_shape: Callable[[Floats], Floats]) -> Soup:
    """With no edge longer than the small cells at it, unless it is under `shortest`. New points go `onto_shape`."""
    while True:
        widths = sizes.at(soup.points[soup.half_edges].mean(axis=1))
        is_long = (soup.lengths > np.maximum(_LONGEST * widths, shortest)) & (widths < sizes.h)
        if not is_long.any():
            return soup
        is_marked = np.bincount(soup.edge, is_long) > 0
        edges = soup.edge.reshape(-1, 3)
        longest = np.take_along_axis(edges, soup.lengths.reshape(-1, 3).argmax(axis=1)[:, None], axis=1)[:, 0]
        # A triangle is always cut at its longest edge first, which keeps its angles from shrinking.
        while len(lacking := longest[is_marked[edges].any(axis=1) & ~is_marked[longest]]):
            is_marked[lacking] = True
        keys, first = np.unique(edge_keys(soup.half_edges)[is_marked[soup.edge]], return_index=True)
        middles = onto_shape(soup.points[soup.half_edges[is_marked[soup.edge]][first]].mean(axis=1))
        count, soup = len(soup.points), Soup(np.vstack([soup.points, middles]), soup.triangles, soup.labels)
        for _ in range(2):
            found = find_in_rising(keys, edge_keys(soup.half_edges)).reshape(-1, 3)
            cut = np.flatnonzero((found >= 0).any(axis=1))
            corner = (soup.lengths.reshape(-1, 3) * (found >= 0))[cut].argmax(axis=1)
            triangles, added = soup.triangles.copy(), soup.triangles[cut]
            triangles[cut, corner] = added[np.arange(len(cut)), (corner + 1) % 3] = count + found[cut, corner]
            soup = Soup(soup.points, np.vstack([triangles, added]), np.r_[soup.labels, soup.labels[cut]])
