"""Composing the `Scene` of a solid dataset: in each panel its skin, with cell edges, contour lines and the peak."""

import numpy as np
from scipy.spatial import KDTree

from vemtrim.exceptions import InputError
from vemtrim.io.meshes.solid.encoding import on_tiles, tiles_of
from vemtrim.mesh.dataset import Dataset
from vemtrim.plotting.colours import EDGE, OUTLINE
from vemtrim.plotting.fields import COMPONENTS, pick_field
from vemtrim.plotting.marks import contour_lines, peak_caption, peak_index, ring
from vemtrim.plotting.options import PlotOptions
from vemtrim.plotting.scene import LineSet, Scene, ViewSettings
from vemtrim.plotting.solid.camera import SolidView, depth_at
from vemtrim.plotting.solid.skins import skin_of
from vemtrim.plotting.solid.view_fitting import is_in_zoom, places_of, warps_of
from vemtrim.support.arrays import Floats

# Edges are drawn while the picture is at most this many cells wide. Beyond, they would only dim the colours.
_CELLS_ACROSS = {"mesh": 200, "field": 120}
# In cells: the skins of neighbours differ a little when they are deformed, which hides no peak.
_SLACK = 0.1
# A deformed edge is drawn in as many parts as the finest tiles have along it.
_KNOTS = np.linspace(0, 1, 5)


def compose_scene(dataset: Dataset, view: ViewSettings, options: PlotOptions) -> Scene:
    assert isinstance(view, SolidView)
    mesh, shown, is_mesh = dataset.mesh, pick_field(dataset, view.field), view.colours.codes is not None
    if options.contours and not shown.on_points:
        raise InputError(f"contours on a solid need values on the points, but '{shown.name}' is on the cells")
    shades, tiles = view.colours.shades(shown.values), tiles_of(dataset)
    warps = view.warp_factor * warps_of(dataset, shown, bool(view.warp_factor))
    on_points = on_tiles(dataset, np.column_stack([warps, *[shades] * shown.on_points]))
    on_cells = np.zeros(len(mesh.cells)) if shown.on_points else shades
    with_edges = edges_are_visible(dataset, view, options) if options.edges is None else options.edges

    corners, lines, captions = [], [], ["; ".join(filter(None, [view.note, view.caption]))]
    for panel in view.panels:
        skin = skin_of(mesh, tiles, on_points, on_cells, panel.planes)
        table = skin.triangles.reshape(-1, skin.triangles.shape[2])
        corners.append(np.column_stack([panel.project(table[:, :3] + table[:, 3:6]), table[:, 6]]))
        styles = [(skin.cell_edges, EDGE, 0.4, 0.9) if is_mesh else (skin.cell_edges, "black", 0.3, 0.4)] * with_edges
        for segments, colour, width, opacity in [*styles, (skin.sharp_edges, "black", 0.6, 1.0)]:
            shown_at = panel.project(_displaced(segments, table) if view.warp_factor else segments)
            lines.append(LineSet(shown_at, colour, width, opacity))
        if options.outline is not None:
            lines.append(LineSet(panel.project(np.asarray(options.outline, float)), OUTLINE, 0.8))
    points, shades = np.vstack(corners)[:, :3], np.vstack(corners)[:, 3]
    triangles = np.arange(len(points)).reshape(-1, 3)
    if options.contours:
        lines.append(LineSet(contour_lines(points, triangles, shades, options.contours), "black", 0.5, 0.75))

    is_result = shown.name in {*dataset.point_data, *dataset.cell_data, *COMPONENTS} and not is_mesh
    places = places_of(dataset, shown)
    index = peak_index(shown.values, is_in_zoom(places, options))
    if (is_result if options.peak is None else options.peak) and index is not None:
        slack = mesh.cell_size * (_SLACK if shown.on_points else 1)
        moved = places[index] + (warps[index] if shown.on_points else warps[mesh.cells[index]].mean(axis=0))
        panels = [panel for panel in view.panels if (panel.planes @ np.r_[places[index], -1] <= slack).all()]
        lines += [line for panel in panels for line in ring(panel.project(moved), view.box, in_front=True)]
        depths = [depth_at(spot := panel.project(moved), points[triangles]) - spot[2] for panel in panels]
        is_hidden = all(depth > slack for depth in depths)
        captions.insert(0, peak_caption(shown.values[index], places[index], mesh.extent) + ", hidden here" * is_hidden)
    lines, caption = [line for line in lines if len(line.segments)], "\n".join(filter(None, captions))
    return Scene(points, triangles, shades if shown.on_points else shades[::3], shown.on_points, lines, caption)


def edges_are_visible(dataset: Dataset, view: ViewSettings, options: PlotOptions) -> bool:
    """Whether the cell edges are far enough apart to be drawn by default."""
    mesh, across = dataset.mesh, _CELLS_ACROSS["field" if view.colours.codes is None else "mesh"]
    spacing = np.sqrt(mesh.boundary_facets.measures.sum() / len(np.unique(mesh.boundary_cells)))
    return bool(across * spacing >= np.ptp(view.box, axis=0).max())


def _displaced(segments: Floats, corners: Floats) -> Floats:
    """Segments (n, 2, 3) that follow the skin's `corners`, which hold a place and then a displacement."""
    if not len(segments) or not len(corners):
        return segments
    knots = segments[:, :1] + _KNOTS[:, None] * (segments[:, 1:] - segments[:, :1])
    # A knot on a corner moves with it, and any other with the ends of its segment.
    distances, nearest = KDTree(corners[:, :3]).query(knots)
    length = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1, keepdims=True)
    straight = corners[nearest[:, :1], 3:6] + _KNOTS[:, None] * np.diff(corners[nearest[:, [0, -1]], 3:6], axis=1)
    knots = knots + np.where((distances <= 1e-3 * length)[..., None], corners[nearest, 3:6], straight)
    return np.stack([knots[:, :-1], knots[:, 1:]], axis=2).reshape(-1, 2, 3)
