"""The steps of trimming in their order, from a surface and an octree to a mesh."""

from dataclasses import dataclass

import numpy as np

from vemtrim.exceptions import VemtrimError, place
from vemtrim.expressions import Data
from vemtrim.geometry.solid.solid import Solid
from vemtrim.geometry.solid.surface import NO_REGION
from vemtrim.mesh.connectivity import Connectivity
from vemtrim.mesh.solid.contacts import contact_warnings
from vemtrim.mesh.solid.faces import NO_CELL, Faces
from vemtrim.mesh.solid.polyhedron_mesh import PolyhedronMesh
from vemtrim.support.arrays import Bools, Floats, Ints, distinct, find_in_rising, norm, number_points
from vemtrim.support.progress import announce
from vemtrim.trimming.solid.agglomeration import GLUE, agglomerate_small_cells, remove_collapsed_cells
from vemtrim.trimming.solid.cells import Cells, connect_cells
from vemtrim.trimming.solid.chains import Lines, gather_faces
from vemtrim.trimming.solid.default_grid import lay_grid
from vemtrim.trimming.solid.facets import Facets
from vemtrim.trimming.solid.following import TreeSurfaces
from vemtrim.trimming.solid.octree import Octree
from vemtrim.trimming.solid.placement import Placement
from vemtrim.trimming.solid.refinement import refine
from vemtrim.trimming.solid.sections import Walls, cut_squares, square_corners
from vemtrim.trimming.solid.simplification import drop_collinear_points, merge_coplanar_faces, weld_close_points
from vemtrim.trimming.solid.stitching import edges_along, find_cubes, number_vertices, plain_regions, renumbered


@dataclass(frozen=True, eq=False)
class CutTree:
    cells: Cells
    steps: Floats  # the cells' points on the lattice
    number: Ints  # which of them each point of the surface is
    plain_region: Ints  # (leaves,) the region of each plain cube, and `NO_REGION` for any other leaf


def trim_solid(
    solid: Solid,
    spacing: Floats | None,
    origin: Floats | None,
    glue: float | None,
    refine_boundary: int,
    size: Data | None,
    hull: bool = False,
) -> PolyhedronMesh:
    """The mesh for the options of `trim`, of which None stands for the default."""
    facets, grid = lay_grid(solid, spacing, origin)
    tree, surfaces = Octree.over(grid, smallest=1000 * facets.surface.snap), TreeSurfaces(solid, facets, hull)
    return trim_octree(*surfaces.fitted(refine(tree, surfaces, refine_boundary, size)), GLUE if glue is None else glue)


def trim_octree(facets: Facets, tree: Octree, glue: float) -> PolyhedronMesh:
    """The mesh. The surface's `warnings` are passed on to it, and not issued here."""
    placement = Placement(facets, tree)
    cut = _cut(placement)
    announce("trimming: agglomerating small cells")
    # A point and the others that it is measured from may each have been snapped.
    tolerance = 4 * placement.tolerance
    cells, welded = weld_close_points(cut.cells, cut.steps, tolerance)
    cells = remove_collapsed_cells(agglomerate_small_cells(cells, tree, glue), tolerance)
    is_pinned = np.zeros(len(cut.steps), bool)
    for edges in facets.surface.named_edges.values():
        is_pinned[welded[cut.number[np.flatnonzero(np.bincount(edges.ravel()) % 2)]]] = True
    cells = drop_collinear_points(
        merge_coplanar_faces(cells, _tiles(cells, cut.steps, placement)), is_pinned, tolerance
    )
    _check_volumes(cells, cut.plain_region, placement)
    return _stitch(cells, cut, placement)


def _tiles(cells: Cells, steps: Floats, placement: Placement) -> Ints:
    """For each face on a seam, the leaf that it came from, and else -1. Agglomeration differs between two seams."""
    tiles = np.full(len(cells.plane), -1)
    some = np.flatnonzero((cells.plane >= 0) & np.any(placement.facets.seams, axis=1)[cells.plane.clip(0)])
    if len(some):
        tiles[some] = placement.tree.locate(cells.faces.take(some).vertices.boxes(steps)[:, :3].astype(int))
    return tiles


def _cut(placement: Placement) -> CutTree:
    tree, surface = placement.tree, placement.facets.surface
    announce("trimming: clipping the triangles")
    steps, loops, triangle = placement.pieces()
    # Faces are made for the leaves that the surface touches, for those beside them, which may take in a small cell,
    # and for those with hanging nodes.
    around = tree.squares(tree.touching(steps))
    explicit = distinct(np.r_[around.below, around.above, tree.with_hanging_nodes()])
    squares = tree.squares(explicit)
    given = len(steps)
    nodes, corners = square_corners(squares)
    steps, number = number_points(np.vstack([steps, nodes]))
    lines = Lines.through(steps)
    pieces = Faces.of_loops(loops.renumbered(number), surface.inside[triangle], surface.outside[triangle])
    whole, edges = lines.divide(pieces.edges)
    pieces, kept = gather_faces(pieces.edge_to_face()[whole], edges, pieces.owner, pieces.neighbour)
    walls = Walls.of(steps, pieces)

    announce("trimming: cutting the grid's faces")
    sections = cut_squares(tree, squares, number[given:][corners], walls, lines)
    announce("trimming: finding the cells")
    leaf, behind = tree.locate(walls.steps), np.full(len(pieces), NO_CELL)
    behind[pieces.neighbour != NO_REGION] = leaf[len(pieces) :]
    faces = Faces.join([Faces(pieces.offsets, pieces.edges, leaf[: len(pieces)], behind), sections.faces])
    plane = np.r_[placement.facets.of_triangles[triangle[kept]], -1 - sections.plane]
    regions = np.hstack([[pieces.owner, pieces.neighbour], [sections.region] * 2])
    is_plain = find_in_rising(explicit, np.array([faces.owner, faces.neighbour])) < 0
    cells = connect_cells(placement.coordinates(steps), faces, plane, regions, is_plain)
    return CutTree(cells, steps, number[: len(surface.points)], plain_regions(tree, explicit, walls))


def _check_volumes(cells: Cells, plain_region: Ints, placement: Placement) -> None:
    """A cell too many or too few would go unnoticed by the user, so the cells must add up to what the surface holds."""
    tree, surface = placement.tree, placement.facets.surface
    whole, small = np.split(plain_region != NO_REGION, [tree.whole_count])
    volume = cells.volumes[~cells.is_plain].sum() + np.count_nonzero(whole) * np.prod(tree.grid.spacing)
    volume += tree.volumes(tree.whole_count + np.flatnonzero(small)).sum()
    if not abs(volume - surface.volume) <= 16 * placement.tolerance * norm(surface.area_vectors).sum():
        raise VemtrimError(
            f"trimming failed: the cells fill a volume of {volume:.12g} in place of {surface.volume:.12g}"
        )
    if len(empty := np.flatnonzero((cells.volumes <= 0) & ~cells.is_plain)):
        corner, side = tree.cubes(cells.leaf[empty[:1]])
        where = place(tree.coordinates(corner[0] + side / 2))
        raise VemtrimError(f"trimming failed: a cell near {where} has no volume; the surface may cross itself there")


def _stitch(cells: Cells, cut: CutTree, placement: Placement) -> PolyhedronMesh:
    tree, facets, surface = placement.tree, placement.facets, placement.facets.surface
    is_cube: Bools = find_cubes(cells, tree, cut.steps)
    region = cut.plain_region.copy()
    region[cells.leaf[is_cube]] = cells.region[is_cube]
    cubes = np.flatnonzero(region != NO_REGION)
    cell_number = np.where(is_cube, np.searchsorted(cubes, cells.leaf), len(cubes) + np.cumsum(~is_cube) - 1)
    stored = np.flatnonzero((cells.plane >= 0) | ~is_cube[cells.faces.owner] | ~is_cube[cells.faces.neighbour])
    faces, facet = cells.faces.take(stored), cells.plane[stored]
    used, point_number = distinct(faces.edges[:, 0]), np.empty(len(cut.steps), int)
    steps, vertices, point_number[used] = number_vertices(tree, cubes, cut.steps[used])
    points, faces = placement.coordinates(steps), renumbered(faces, point_number, cell_number)
    sides, on_surface = surface.side[facet.clip(0)], faces.take(np.flatnonzero(facet >= 0))
    triangles = Faces.of_loops(Connectivity.of(surface.triangles), surface.inside, surface.outside)
    is_boundary = surface.outside == NO_REGION
    return PolyhedronMesh.build(
        points,
        vertices,
        faces,
        sides=sides,
        gaps=facets.gaps[facet.clip(0)],
        parent=np.r_[cubes, cells.leaf[~is_cube]],
        region=np.r_[region[cubes], cells.region[~is_cube]].astype(np.int32),
        named_faces={
            name: np.flatnonzero((facet >= 0) & np.isin(sides, some)) for name, some in surface.named_sides.items()
        },
        named_edges={
            name: edges_along(points, on_surface, surface.points[edges], 16 * placement.tolerance)
            for name, edges in surface.named_edges.items()
        },
        region_tags={name: tag for tag, name in enumerate(surface.region_names, 1)},
        grid=None if tree.splits else tree.grid,
        geometry_volume=surface.shape_volume,
        warnings=(*surface.warnings, *contact_warnings(surface.points, triangles.take(np.flatnonzero(is_boundary)))),
    )
