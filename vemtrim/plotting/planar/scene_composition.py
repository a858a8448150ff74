"""Composing the `Scene` of a planar dataset: its triangles, cell edges, contour lines and boundary."""

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.mesh.dataset import Dataset
from vemtrim.plotting.colours import EDGE, OUTLINE
from vemtrim.plotting.fields import ScalarField, pick_field
from vemtrim.plotting.options import PlotOptions
from vemtrim.plotting.planar.surfaces import visible_surface, within
from vemtrim.plotting.planar.view_fitting import to_camera, warps_of
from vemtrim.plotting.scene import LineSet, Scene, ViewSettings
from vemtrim.support.arrays import Floats, Ints, expand, norm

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
        contours = _contours(points, triangles, _contour_values(dataset, shown, view, triangles), options.contours)
        lines.append(LineSet(contours, "black", 0.5, 0.75))
    lines.append(LineSet(points[surface.boundary_edges()], "black", 0.6))
    if options.outline is not None and not view.is_relief:
        lines.append(LineSet(np.pad(np.asarray(options.outline, float), [(0, 0), (0, 0), (0, 1)]), OUTLINE, 0.8))
    shades = shades if shown.on_points else shades[triangle_to_cell]
    return Scene(points, triangles, shades, shown.on_points, [line for line in lines if len(line.segments)])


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


def _contours(points: Floats, triangles: Ints, values: Floats, count: int) -> Floats:
    """Segments (n, 2, 3) of `count` evenly spaced level lines between 0 and 1, by marching triangles."""
    levels = np.arange(1, count + 1) / (count + 1)
    if not np.isfinite(values).all():
        triangles = triangles[np.isfinite(values)[triangles].all(axis=1)]
    band = np.searchsorted(levels, values).astype(np.uint8)[triangles.T]
    crossed, rank = expand(np.ptp(band, axis=0))
    level, start = levels[band[:, crossed].min(axis=0) + rank], triangles[crossed]
    end = np.roll(start, -1, axis=1)
    # A level passes through exactly two sides of each triangle that it crosses.
    passes = (values[start] > level[:, None]) != (values[end] > level[:, None])
    start, end = start[passes], end[passes]
    t = (np.repeat(level, 2) - values[start]) / (values[end] - values[start])
    return (points[start] + t[:, None] * (points[end] - points[start])).reshape(-1, 2, 3)
