"""Composing the `Scene` of a planar dataset: its triangles, cell edges, contour lines and boundary."""

from collections.abc import Sequence

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.mesh.dataset import Dataset
from vemtrim.plotting.colours import EDGE, OUTLINE
from vemtrim.plotting.fields import COMPONENTS, ScalarField, pick_field
from vemtrim.plotting.marks import contour_lines, haloed, peak_caption, peak_index, ring
from vemtrim.plotting.options import PlotOptions
from vemtrim.plotting.planar.surfaces import CellSurface, TileSurface, visible_surface, within
from vemtrim.plotting.planar.view_fitting import to_camera, warps_of
from vemtrim.plotting.scene import LineSet, Scene, ViewSettings
from vemtrim.support.arrays import Floats, Ints, norm

# Edges are drawn while the picture is at most this many cells wide. Beyond, they would only dim the colours.
_CELLS_ACROSS = {"mesh": 160, "field": 70}


def compose_scene(dataset: Dataset, view: ViewSettings, options: PlotOptions) -> Scene:
    shown, surface = pick_field(dataset, view.field), visible_surface(dataset, options.zoom)
    points = to_camera(view, dataset.points, warps_of(dataset, shown, bool(view.warp_factor)))
    triangles, triangle_to_cell = surface.triangles()
    shades = view.colours.shades(shown.values)

    lines, is_mesh = [], view.colours.codes is not None
    if edges_are_visible(dataset, view, options) if options.edges is None else options.edges:
        edges = points[surface.cell_edges()]
        lines.append(LineSet(edges, EDGE, 0.35, 0.8) if is_mesh else LineSet(edges, "black", 0.3, 0.4))
    if options.contours:
        contours = contour_lines(points, triangles, _contour_values(dataset, shown, view, triangles), options.contours)
        lines.append(LineSet(contours, "black", 0.5, 0.75))
    is_result = shown.name in {*dataset.point_data, *dataset.cell_data, *COMPONENTS} and not is_mesh
    if is_result and dataset.mesh.region_tags:
        lines += haloed(points[surface.interface_edges()], "black", 0.6)
    lines.append(LineSet(points[surface.boundary_edges()], "black", 0.6))
    if options.outline is not None and not view.is_relief:
        lines.append(LineSet(np.pad(np.asarray(options.outline, float), [(0, 0), (0, 0), (0, 1)]), OUTLINE, 0.8))
    captions = [view.caption]
    if (is_result if options.peak is None else options.peak) and (peak := _peak(dataset, shown, surface, options.zoom)):
        value, nodes = peak
        lines += ring(points[nodes].mean(axis=0), view.box)
        captions.insert(0, peak_caption(value, dataset.points[nodes].mean(axis=0), dataset.mesh.extent))
    shades = shades if shown.on_points else shades[triangle_to_cell]
    lines = [line for line in lines if len(line.segments)]
    return Scene(points, triangles, shades, shown.on_points, lines, "\n".join(filter(None, captions)))


def _peak(
    dataset: Dataset, shown: ScalarField, surface: CellSurface | TileSurface, zoom: Sequence[float] | None
) -> tuple[float, Ints] | None:
    """The value of largest size in view, and the points at whose mean it is; or None if the field is constant."""
    faces = surface.faces
    if shown.on_points:
        values, places = shown.values[faces.nodes], dataset.points[faces.nodes]
    else:
        values, places = shown.values[surface.face_to_cell], faces.means(dataset.points)
    is_seen = np.isfinite(values)
    if zoom is not None:
        is_seen &= ((places >= zoom[:2]) & (places <= zoom[2:])).all(axis=1)
    if (index := peak_index(values, is_seen)) is None:
        return None
    if shown.on_points:
        return values[index], faces.nodes[[index]]
    return values[index], faces.take(np.flatnonzero(surface.face_to_cell == surface.face_to_cell[index])).nodes


def edges_are_visible(dataset: Dataset, view: ViewSettings, options: PlotOptions) -> bool:
    """Whether the cell edges are far enough apart to be drawn by default.

    The mean distance between edges decides, so that a graded mesh still shows its many coarse cells.
    """
    mesh, across = dataset.mesh, _CELLS_ACROSS["field" if view.colours.codes is None else "mesh"]
    cells, _ = within(mesh.cells, mesh.points, options.zoom)
    if not 0 < len(cells) <= 4 * across**2:
        return False
    spacing = 4 * cells.signed_areas(mesh.points).sum() / norm(mesh.edge_vectors(cells.sides())).sum()
    return bool(across * spacing >= np.ptp(view.box, axis=0).max())


def _contour_values(dataset: Dataset, shown: ScalarField, view: ViewSettings, triangles: Ints) -> Floats:
    """The point values to contour, scaled from 0 to 1: the shown field's, or the solution's if that is per cell."""
    if shown.on_points:
        return view.colours.shades(shown.values)
    solution = "u" if "u" in dataset.point_data else dataset.main_field
    if solution not in dataset.point_data:
        raise InputError(f"contours need values on the points, but '{shown.name}' is on the cells and there is no 'u'")
    values = pick_field(dataset, solution).values
    seen = values[triangles]
    low, high = np.nanmin(seen, initial=np.inf), np.nanmax(seen, initial=-np.inf)
    return (values - low) / (high - low) if high > low else np.zeros(len(values))
