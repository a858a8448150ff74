"""The grid around a solid: its default spacing and origin, and the sizes that are refused."""

import numpy as np
from scipy.optimize import brentq

from vemtrim.exceptions import InputError
from vemtrim.geometry.solid.solid import Solid
from vemtrim.geometry.solid.surface import Surface
from vemtrim.mesh import Grid
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints
from vemtrim.support.memory import require_memory
from vemtrim.trimming.solid.facets import Facets

# The default grid aims at this many unknowns of a vector field of degree 2.
UNKNOWNS = 60_000
# The nodes of degree 2 that come with a cube, with a grid line through the surface, with a crease through a grid
# plane, and with a corner of the surface. A line brings a vertex, two edges on the surface and half an edge.
_PER_CUBE, _PER_LINE, _PER_CROSSING, _PER_CORNER = 4, 3.5, 2.5, 1
# The nodes of creases and corners add little accuracy, so they come on top, up to this factor in all.
_INTRICATE = 2.5
# The default origin is sought among the levels of this many of the largest flat sides, and as many even shifts.
_CANDIDATES = 32
# A flat side that is nearer to a plane than this share of a cell leaves a layer of small cells.
_CLEARANCE = 0.3


def lay_grid(solid: Solid, spacing: Floats | None, origin: Floats | None, ranks: int = 1) -> tuple[Facets, Grid]:
    """The solid's surface for cells of this spacing (3,), and the grid around it.

    Of a solid that follows the grid, the surface is only a rough one. So many `ranks` will share the mesh.
    """
    facets = Facets(solid.surface().nonempty())
    if spacing is None:
        spacing = np.full(3, spacing_for(solid, UNKNOWNS))
    # Before a curved surface is made as fine as the grid.
    _check_spacing(facets, spacing, ranks)
    if not solid.follows_grid and (surface := solid.surface(float(spacing.min()))) is not facets.surface:
        facets = Facets(surface.nonempty())
    if origin is None:
        origin = np.array([_default_origin(facets, axis, h) for axis, h in enumerate(spacing)])
    elif tolerances.round_off(origin) > facets.tolerance:
        # The same planes, without the round-off of a point so far away.
        origin = np.fmod(origin, spacing)
    return facets, Grid.around(solid.envelope if solid.follows_grid else facets.surface.extent, spacing, origin)


def spacing_for(solid: Solid, unknowns: float) -> float:
    """The h at which the mesh has about this many unknowns of a vector field of degree 2, before any refinement."""
    facets = Facets(solid.surface().nonempty(), may_be_periodic=solid.follows_grid)
    first = _spacing_of(facets, unknowns, solid.follows_grid)
    if solid.follows_grid:
        # The grid should fit a periodic cell.
        periods = np.ptp(facets.surface.extent, axis=0)[facets.seams.any(axis=0)]
        counts = (periods / first).round()
        return float(periods[counts > 2].min() / counts[counts > 2].min()) if (counts > 2).any() else first
    # The facets of curved sides follow h in turn. A small correction is not worth making them again.
    second = _spacing_of(Facets(solid.surface(first).nonempty()), unknowns)
    return second if abs(second / first - 1) > 0.1 else first


def _spacing_of(facets: Facets, unknowns: float, follows_grid: bool = False) -> float:
    surface, stays = facets.surface, np.ones(len(facets.creases), bool)
    if follows_grid:
        # Curved facets will be made anew, with their creases in the grid's planes.
        is_on_curved = np.bincount(surface.triangles[surface.gaps > 0].ravel(), minlength=len(surface.points)) > 0
        stays = ~np.all(is_on_curved[facets.creases], axis=1)
    shares = facets.corner_shares[stays]
    own = _PER_CORNER * shares.sum() + np.count_nonzero(shares) / 2
    most = max(_INTRICATE * unknowns / 3 - own, unknowns / 3)
    cubes, lines, crossings = _counts(facets.surface, facets.creases[stays])
    of_grid = _PER_CUBE * cubes, _PER_LINE * lines
    size = tolerances.diagonal(surface.extent)
    limits = (*of_grid, 0, -unknowns / 3), (*of_grid, _PER_CROSSING * crossings, -most)
    across = brentq(lambda n: max(np.polyval(terms, n / size) for terms in limits), 0, 1e9)
    # A surface with very many creases still gets a few cells across.
    return float(f"{size / max(across, 4):.2g}")


def _counts(surface: Surface, creases: Ints) -> tuple[float, float, float]:
    """For h = 1: the cubes in the solid, the grid lines through its surface, and its creases through grid planes."""
    starts, ends = surface.points[creases.T]
    return surface.volume, float(np.abs(surface.area_vectors).sum()), float(np.abs(ends - starts).sum())


def _check_spacing(facets: Facets, spacing: Floats, ranks: int) -> None:
    surface, (cubes, lines, crossings) = facets.surface, _counts(facets.surface, facets.creases)
    with np.errstate(over="ignore", divide="ignore"):
        in_box, inside = (np.ptp(surface.extent, axis=0) / spacing + 5).prod(), cubes / spacing.prod()
        cut = lines / np.sort(spacing)[:2].prod() + crossings / spacing.min()
        require_memory((16 * in_box + 250 * inside + 8000 * cut) / ranks, f"a mesh of {inside + cut / 2:.2g} cells")
    if spacing.min() < 100 * surface.snap:
        raise InputError(f"h = {spacing.min():g} is too small for coordinates that are known to {surface.snap:.1g}")
    if spacing.max() > 100 * tolerances.diagonal(surface.extent):
        raise InputError(f"h = {spacing.max():g} is over 100 times the solid's size; are they in the same units?")


def _default_origin(facets: Facets, axis: int, h: float) -> float:
    """Where a plane across this axis goes, so that the large sides across it lie on planes or well between them."""
    surface = facets.surface
    heights, low = surface.points[surface.triangles, axis], surface.extent[0, axis]
    # Sides that are tilted by round-off in a file leave the thinnest cells of all.
    is_level = np.ptp(heights, axis=1) < 0.01 * h
    levels, level = np.unique(heights[is_level, 0], return_inverse=True)
    areas = np.bincount(level, np.abs(surface.area_vectors[is_level, axis]), len(levels))
    largest = np.argsort(-areas, kind="stable")[: 8 * _CANDIDATES]
    levels, areas = levels[largest], areas[largest]
    candidates = np.r_[levels[:_CANDIDATES], low - h * ((np.arange(_CANDIDATES) / _CANDIDATES + 0.37) % 1)]
    distances = np.abs(((levels - candidates[:, None]) / h + 0.5) % 1 - 0.5)
    costs = np.where(distances * h <= facets.tolerance, 0, 0.1 + (1 - distances / _CLEARANCE).clip(0) ** 2)
    return float(candidates[np.argmin(costs @ areas)])
