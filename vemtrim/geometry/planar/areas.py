"""The faces of a planar arrangement, here called areas, found from its half-edges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from vemtrim.geometry.planar.arcs import Arcs
from vemtrim.geometry.planar.arrangement import Graph
from vemtrim.geometry.planar.winding import ray_crossings
from vemtrim.support.arrays import (
    Bools,
    Floats,
    Ints,
    argmin_by_group,
    cyclic_next,
    expand,
    label_components,
    offsets_of,
    unit,
)
from vemtrim.support.planar.vectors import left_of

UNBOUNDED = 0
# A point inside an area is sought behind this many of its longest sides.
_PROBED_SIDES = 4
# The probes lie at these multiples of the area's width. The shallow ones are for areas that are bent or branched.
_PROBE_DEPTHS = np.array([1 / 2, 1 / 4, 1 / 16, 1 / 256, 1e-5])


@dataclass(frozen=True)
class Areas:
    """The enclosed areas, numbered from 1, and the UNBOUNDED one around them.

    Each of the e edges has two half-edges, or *sides*: side i runs along edge i and side e + i against it. Each has its
    area on the left.
    """

    sides: Arcs  # (2e,)
    origin: Ints  # (2e,) the point of the graph at which each side starts
    around: Ints  # (2e,) the next side counter-clockwise that starts at the same point
    area: Ints  # (2e,)

    @staticmethod
    def of(graph: Graph) -> "Areas":
        sides, origin = Arcs.join([graph.arcs, graph.arcs.reversed()]), graph.ends.T.ravel()
        around = _next_around(sides, origin)
        # A loop that arrives along the twin of a half-edge goes on along the next one clockwise.
        each = np.arange(len(sides))
        loop = label_components(len(sides), (around + len(graph.ends)) % max(len(sides), 1), each)
        figure = label_components(len(graph.points), *graph.ends.T)[origin]
        return Areas(sides, origin, around, _area_of_loops(sides, loop, figure)[loop])

    @property
    def count(self) -> int:
        """The number of areas, the unbounded one included."""
        return int(self.area.max(initial=UNBOUNDED)) + 1

    @property
    def left(self) -> Ints:
        """The area on the left of each edge."""
        return self.area[: len(self.area) // 2]

    @property
    def right(self) -> Ints:
        return self.area[len(self.area) // 2 :]

    @property
    def beyond(self) -> Ints:
        """The area on the right of each side."""
        return np.r_[self.right, self.left]

    @cached_property
    def edges(self) -> Arcs:
        return self.sides[np.arange(len(self.left))]

    @cached_property
    def sizes(self) -> Floats:
        """The measure of each area; that of the unbounded one is minus the sum of the others."""
        return _enclosed(self.sides, self.area)

    @cached_property
    def perimeters(self) -> Floats:
        return np.bincount(self.area, self.sides.lengths)

    @cached_property
    def widths(self) -> Floats:
        """Each area's hydraulic diameter: the inscribed circle's for a square or triangle, twice a strip's width."""
        return 4 * np.abs(self.sizes) / self.perimeters

    @cached_property
    def depths(self) -> Ints:
        """The fewest edges that must be crossed to reach each area from far away."""
        neighbours = csr_array((np.ones(len(self.left)), (self.left, self.right)), shape=(self.count, self.count))
        return shortest_path(neighbours, directed=False, unweighted=True, indices=UNBOUNDED).astype(int)

    def at(self, points: Floats) -> Ints:
        """The area that surrounds each of `points` (n, 2)."""
        return np.rint(ray_crossings(self.edges, points) @ (self.left - self.right)).astype(int)

    def having(self, sides: Bools | Ints) -> Bools:
        """Marks the areas that have any of these sides."""
        return np.bincount(self.area[sides], minlength=self.count) > 0

    @cached_property
    def inner_points(self) -> Floats:
        """A point (count, 2) well inside each area, with no more digits than it needs; NaN for the unbounded one."""
        longest_first = np.lexsort((-self.sides.lengths, self.area))
        rank = expand(np.bincount(self.area))[1]
        probed = longest_first[(rank < _PROBED_SIDES) & (self.area[longest_first] != UNBOUNDED)]
        sides, area = self.sides[probed], np.tile(self.area[probed], len(_PROBE_DEPTHS))
        inwards = unit(left_of(sides.chords)) * self.widths[self.area[probed], None]
        probes = (sides.at(0.5) + _PROBE_DEPTHS[:, None, None] * inwards).reshape(-1, 2)

        clearance = self._clearance(probes)
        step = 10 ** np.floor(np.log10(np.maximum(clearance / 4, 1e-300)))[:, None]
        rounded = np.where(step < 1, np.rint(probes / step) / np.rint(1 / step).clip(1), np.rint(probes / step) * step)
        merit = np.where(self.at(rounded) == area, clearance, -1)
        return np.vstack([[np.nan, np.nan], rounded[argmin_by_group(area, -merit)] + 0.0])

    def _clearance(self, points: Floats) -> Floats:
        """The approximate distance from each point to the nearest edge."""
        starts, ends, _ = self.edges.subdivided(np.where(self.edges.curved, 2, 1))
        tree = shapely.STRtree(shapely.linestrings(np.stack([starts, ends], axis=1)))
        return tree.query_nearest(shapely.points(points), return_distance=True, all_matches=False)[1]


def _next_around(sides: Arcs, origin: Ints) -> Ints:
    """For each half-edge, the next one counter-clockwise around its origin.

    Directions are compared some way from the origin, where curves that leave it tangentially have parted.
    """
    shortest = np.full(origin.max(initial=0) + 1, np.inf)
    np.minimum.at(shortest, origin, sides.lengths)
    t = shortest[origin] / sides.lengths / 2
    direction = t[:, None] * sides.chords + sides.height(t)[:, None] * left_of(sides.chords)
    order = np.lexsort((np.arctan2(direction[:, 1], direction[:, 0]), origin))
    around = np.empty_like(order)
    around[order] = order[cyclic_next(offsets_of(np.bincount(origin)))]
    return around


def _area_of_loops(sides: Arcs, loop: Ints, figure: Ints) -> Ints:
    """The area that each loop of half-edges bounds.

    Each connected component of the graph (a `figure`) has one loop around its outside, and one inside each of its
    areas.
    """
    first_side = np.unique(loop, return_index=True)[1]
    figure, enclosed = figure[first_side], _enclosed(sides, loop)
    outer = argmin_by_group(figure, enclosed)
    is_inner = ~np.isin(np.arange(len(enclosed)), outer)
    area = np.cumsum(is_inner) * is_inner

    # A figure lies in the smallest loop of any other figure that winds around it.
    side_in_loop = csr_array((np.ones(len(loop)), (np.arange(len(loop)), loop)), shape=(len(loop), len(enclosed)))
    winding = (ray_crossings(sides, sides.starts[first_side[outer]]) @ side_in_loop).tocoo()
    island, container = outer[winding.coords[0]], winding.coords[1]
    surrounds = (winding.data > 0.5) & is_inner[container] & (figure[container] != figure[island])
    island, container = island[surrounds], container[surrounds]
    smallest = argmin_by_group(island, enclosed[container])
    area[island[smallest]] = area[container[smallest]]
    return area


def _enclosed(sides: Arcs, group: Ints) -> Floats:
    """The signed area inside each group of sides, measured from a point of its own for the sake of round-off."""
    anchors = sides.starts[np.unique(group, return_index=True)[1]]
    return np.bincount(group, sides.swept_areas(anchors[group]))
