"""The public way to a mesh: checks the options, and builds the background that they describe."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, overload

import numpy as np
import shapely

from vemtrim.exceptions import InputError, place, unknown_name
from vemtrim.expressions import Data, parse_number
from vemtrim.geometry import Domain, Outline
from vemtrim.geometry.domain import as_point, nonempty
from vemtrim.geometry.solid.solid import Solid
from vemtrim.mesh import Grid
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.mesh import AnyMesh, Mesh
from vemtrim.mesh.planar.cell_kinds import classify
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats
from vemtrim.support.memory import require_memory
from vemtrim.support.progress import announce
from vemtrim.trimming.planar.background import Background, GridBackground, PolygonBackground
from vemtrim.trimming.planar.pipeline import Trimmer
from vemtrim.trimming.planar.quadtree import Quadtree
from vemtrim.trimming.planar.refined_grid import RefinedBackground
from vemtrim.trimming.planar.refinement import refine
from vemtrim.trimming.planar.tilings import TILINGS

if TYPE_CHECKING:
    from vemtrim.mesh.solid.polyhedron_mesh import PolyhedronMesh

Spacing = float | str | Sequence[float] | None
BACKGROUNDS = ("grid", *TILINGS)
CELLS_ACROSS = 100


@overload
def trim(  # type: ignore[overload-overlap]
    domain: Solid,
    h: Spacing = ...,
    *,
    origin: Sequence[float] | None = ...,
    glue: float | None = ...,
    refine_boundary: int = ...,
    size: Data | None = ...,
    strict: bool = ...,
) -> "PolyhedronMesh": ...
@overload
def trim(
    domain: Domain,
    h: Spacing = ...,
    *,
    origin: Sequence[float] | None = ...,
    background: PolygonMesh | str | None = ...,
    corners: str = ...,
    glue: float | None = ...,
    refine_boundary: int = ...,
    refine_corners: int = ...,
    size: Data | None = ...,
    strict: bool = ...,
) -> PolygonMesh: ...
def trim(
    domain: Domain,
    h: Spacing = None,
    *,
    origin: Sequence[float] | None = None,
    background: PolygonMesh | str | None = None,
    corners: str = "split",
    glue: float | None = None,
    refine_boundary: int = 0,
    refine_corners: int = 0,
    size: Data | None = None,
    strict: bool = False,
) -> Mesh:
    """Cut a background to the domain.

    h: the grid's spacing, or (hx, hy). By default about 100 cells span the domain. Grid lines pass through `origin`.
    background: "triangles", "hexagons" or "voronoi" of size `h`, or any `Mesh` of convex cells that covers the domain.
    corners: "split" makes corners nodes and cuts cells until they are convex; "keep" leaves them concave; "hull" is
        the paper's rule to the letter, which cuts corners off.
    glue: merge cells smaller than this share of their background cell into a neighbour.
    refine_boundary, refine_corners: how often the grid is halved there. size: the largest cell width, in x and y.
    strict: raise in place of a warning about something that the mesh could not keep.

    A solid is cut from a grid only, and has no `refine_corners`. The facets of its level sets, balls and cylinders keep
    their volume, or with `corners="hull"` have their vertices on the shape. Its default `h` aims at 60,000 unknowns of
    elasticity at degree 2, its default `origin` suits its flat sides, and its `glue`, 0.2 by default, is a share of the
    neighbour's volume. Cells with too many vertices are refined.
    """
    trimmer = Trimmer(corners, glue)
    announce("trimming")
    if not all(isinstance(levels, int | np.integer) and levels >= 0 for levels in (refine_boundary, refine_corners)):
        raise InputError("refine_boundary and refine_corners count halvings: 0, 1, 2, …")
    if isinstance(domain, Solid):
        # Planar programs do not pay for importing it.
        from vemtrim.trimming.solid.pipeline import trim_solid

        _refuse_planar_options(background=background not in (None, "grid"), refine_corners=refine_corners > 0)
        spacing, through, hull = solid_options(domain, h, origin, corners)
        return reported(trim_solid(domain, spacing, through, glue, refine_boundary, size, hull), strict)
    origin = (0, 0) if origin is None else origin
    is_refined = bool(refine_boundary or refine_corners or size is not None)
    if is_refined and background not in (None, "grid"):
        raise InputError("only the grid can be refined, not another background")
    cells: Background
    if isinstance(background, PolygonMesh):
        if h is not None:
            raise InputError("give either h or a background mesh, not both")
        cells = PolygonBackground(background.points, background.cells)
        outline = outline_of(domain, cells.size)
        _check_background(background, outline)
    elif background is None or background in BACKGROUNDS:
        outline, grid = lay_grid(domain, h, origin, explicit=is_refined or background in TILINGS)
        if is_refined:
            cells = RefinedBackground(refine(plant_tree(grid, outline), outline, refine_boundary, refine_corners, size))
        else:
            cells = TILINGS[background](grid) if background in TILINGS else GridBackground(grid)
    else:
        raise unknown_name("background", background, [*BACKGROUNDS, "or pass a PolygonMesh"])
    return reported(trimmer(outline, cells), strict)


def solid_options(
    solid: Solid, h: Spacing, origin: Sequence[float] | None, corners: str
) -> tuple[Floats | None, Floats | None, bool]:
    """The spacing and the origin (3,) if they are given, and whether the vertices are to stay on the shape."""
    hull = corners == "hull" and solid.follows_grid
    _refuse_planar_options(corners=corners != "split" and not hull)
    return None if h is None else as_spacing(h, 3), None if origin is None else as_point(origin, "origin", 3), hull


def _refuse_planar_options(background: bool = False, corners: bool = False, refine_corners: bool = False) -> None:
    for name, is_given, instead in (
        ("background", background, "a solid is cut from a cubic grid"),
        ("corners", corners, "a solid always keeps its edges and corners"),
        ("refine_corners", refine_corners, "a solid is refined by refine_boundary or size"),
    ):
        if is_given:
            raise InputError(f"the option {name} is for planar domains; {instead}")


def outline_of(domain: Domain, h: float | None) -> Outline:
    if not isinstance(domain, Domain):
        raise InputError(f"expected a domain, not {domain!r:.80}; a file is read with read_geometry")
    return nonempty(domain.outline(h))


def default_spacing(domain: Domain, cells_across: int = CELLS_ACROSS) -> float:
    """For a solid, `cells_across` scales the default number of unknowns as it would in the plane."""
    if isinstance(domain, Solid):
        from vemtrim.trimming.solid.default_grid import UNKNOWNS, spacing_for

        return spacing_for(domain, UNKNOWNS * (cells_across / CELLS_ACROSS) ** 2)
    return float(np.ptp(outline_of(domain, None).extent, axis=0).max()) / cells_across


def lay_grid(
    domain: Domain, h: Spacing, origin: Sequence[float], explicit: bool = False, cells_across: int = CELLS_ACROSS
) -> tuple[Outline, Grid]:
    """The domain's outline and the grid around it. An `explicit` background will store all its cells."""
    if h is None:
        h = default_spacing(domain, cells_across)
    spacing = as_spacing(h)
    outline = outline_of(domain, float(spacing.min()))
    with np.errstate(over="ignore"):
        in_box, inside = (np.ptp(outline.extent, axis=0) / spacing + 5).prod(), outline.area / spacing[0] / spacing[1]
        cut = outline.curves.arcs.lengths.sum() / spacing.min()
        require_memory((1200 if explicit else 16) * in_box + 160 * inside + 3000 * cut, f"a mesh of {inside:.2g} cells")
    if spacing.min() < 100 * outline.snap:
        raise InputError(f"h = {spacing.min():g} is too small for coordinates that are known to {outline.snap:.1g}")
    if spacing.max() > 1e4 * tolerances.diagonal(outline.extent):
        raise InputError(f"h = {spacing.max():g} is over 10,000 times the domain's size; are they in the same units?")
    return outline, Grid.around(outline.extent, spacing, as_point(origin, "origin"))


def as_spacing(h: float | str | Sequence[float], dim: int = 2) -> Floats:
    """`h` as (hx, hy), or in space as (hx, hy, hz)."""
    value = parse_number(h) if isinstance(h, str) else h
    names = ", ".join(["hx", "hy", "hz"][:dim])
    spacing = as_point(np.repeat(value, dim) if np.ndim(value) == 0 else value, f"h, or ({names}),", dim)
    if spacing.min() <= 0:
        raise InputError(f"h must be positive, not {spacing.min():g}")
    return spacing


def plant_tree(grid: Grid, outline: Outline) -> Quadtree:
    return Quadtree.over(grid, smallest=1000 * outline.snap)


def reported(mesh: AnyMesh, strict: bool) -> AnyMesh:
    """The mesh, after its warnings have been issued or, if `strict`, raised."""
    if strict and mesh.warnings:
        raise InputError("; ".join(mesh.warnings))
    for message in mesh.warnings:
        message.issue()
    return mesh


def _check_background(background: PolygonMesh, outline: Outline) -> None:
    if len(concave := np.flatnonzero(classify(background.points, background.cells)[0] == Kind.CONCAVE)):
        where = place(background.points[background.cells[concave[0]]].mean(axis=0))
        raise InputError(f"the background has {len(concave)} concave cells, the first near {where}; it must be convex")
    covered = shapely.build_area(shapely.multilinestrings(background.points[background.boundary_edges]))
    bare = outline.polygon(100 * outline.snap).difference(covered.buffer(outline.snap))
    if not bare.is_empty:
        raise InputError(f"the background does not cover the domain near {place(bare.point_on_surface().coords[0])}")
