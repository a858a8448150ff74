"""Diagrams of a domain's outline, with its named sides and regions labelled, on axes that show its coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np
import shapely

from vemtrim.exceptions import InputError
from vemtrim.geometry import Curves, Outline
from vemtrim.geometry.planar.outline import UNNAMED
from vemtrim.plotting.axes import LONGEST_SIDE, add_axes, literal
from vemtrim.plotting.colours import AREA_COLOURS, EDGE, SIDE_COLOURS, UNNAMED_AREA
from vemtrim.plotting.options import PlotOptions
from vemtrim.plotting.planar.label_placement import Label, add_labels
from vemtrim.support.arrays import Floats, norm, number_points, project

# Room for the labels around the outline, as a share of its size.
_MARGIN = 0.1
# With more labels than this, the picture starts to grow and the lettering to shrink.
_FEW_LABELS = 12
# With this many labels, the picture has its largest size and the lettering its smallest.
_MANY_LABELS = 100
# Where along a side its label may point to, the best first.
_STATIONS = np.array([0.45, 0.3, 0.7, 0.15, 0.85])


@dataclass(frozen=True, eq=False)
class Area:
    """A region, or an enclosed area of a drawing. One with a point and no name is labelled with its coordinates."""

    # (n, 2) each, in any order and direction: what is inside an odd number of them is filled. There may be none.
    rings: Sequence[Floats] = ()
    name: str = ""
    label_point: Sequence[float] | Floats | None = None  # for a name, by default the point deepest inside


@dataclass(frozen=True, eq=False)
class Diagram:
    segments: Floats  # (n, 2, 2) the lines of the outline; the named ones need not be among them
    sides: Mapping[str, Floats] = field(default_factory=dict)  # the segments (n, 2, 2) of each name, which may overlap
    areas: Sequence[Area] = ()


def draw_diagram(figure: Any, diagram: Diagram, options: PlotOptions) -> None:
    """Fill an empty matplotlib figure."""
    from matplotlib.collections import LineCollection

    segments = np.reshape(diagram.segments, (-1, 2, 2))
    sides = {name: np.reshape(side, (-1, 2, 2)) for name, side in diagram.sides.items() if len(side)}
    rings = [np.asarray(ring, float) for area in diagram.areas for ring in area.rings]
    lines = np.vstack([segments, *sides.values(), *(np.stack([ring, np.roll(ring, -1, 0)], 1) for ring in rings)])
    box = _box(lines) if options.zoom is None else np.reshape(options.zoom, (2, 2)).astype(float)
    crowding = np.clip((len(sides) + len(diagram.areas) - _FEW_LABELS) / (_MANY_LABELS - _FEW_LABELS), 0, 1)

    axes = add_axes(figure, box, options, options.title, LONGEST_SIDE * (1.1 + crowding), tick_room=0.45)
    axes.minorticks_on()
    axes.grid(color="black", alpha=0.1, linewidth=0.4)
    axes.add_collection(LineCollection(list(segments), colors=EDGE, linewidths=0.8, capstyle="round"), autolim=False)
    labels = _draw_areas(axes, diagram.areas, lines, box) + _draw_sides(axes, sides, box)
    if left_out := add_labels(axes, labels, lines, font_size=9 - 2 * crowding):
        axes.set_xlabel(f"{left_out} of {len(labels)} labels have no room: zoom in to see them", fontsize="small")


def _box(lines: Floats) -> Floats:
    points = lines.reshape(-1, 2)
    if not len(points) or not np.isfinite(points).all() or not np.ptp(points, axis=0).any():
        raise InputError("there is nothing to draw: the outline has no extent, or coordinates that are not finite")
    margin = _MARGIN * np.ptp(points, axis=0).max()
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _draw_areas(axes: Any, areas: Sequence[Area], lines: Floats, box: Floats) -> list[Label]:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    colours = dict(zip(dict.fromkeys(area.name for area in areas if area.name), cycle(AREA_COLOURS)))
    labels, window = [], shapely.box(*box.ravel())
    for area in areas:
        shape = _filled(area.rings)
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
        path = Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
        axes.add_artist(PathPatch(path, fc=colours.get(area.name, UNNAMED_AREA), ec=EDGE, linewidth=0.4, zorder=0))
        if area.label_point is None and not area.name:
            continue
        point = shapely.Point() if area.label_point is None else shapely.Point(area.label_point)
        if not window.contains(point):
            if not (seen := shape.intersection(window).buffer(0)).area:
                continue
            point = shapely.get_point(shapely.maximum_inscribed_circle(seen), 0)
        text = literal(area.name) or _coordinates(shapely.get_coordinates(point)[0], lines)
        labels.append(Label(text, shapely.get_coordinates(point), "black", is_area=bool(area.name)))
    return labels


def _filled(rings: Sequence[Floats]) -> shapely.MultiPolygon:
    """The area inside an odd number of the rings (the even-odd rule)."""
    loops = [ring for ring in rings if len(ring) > 2]
    shape = shapely.make_valid(shapely.Polygon(loops[0], loops[1:]) if loops else shapely.Polygon())
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])


def _coordinates(point: Floats, lines: Floats) -> str:
    """The point as text, with enough digits that the rounded point is on the same side of all the lines."""
    depth = project(point, lines[:, 0], lines[:, 1])[1].min()
    rounded = point.round(int(np.ceil(-np.log10(depth / 2)))) if depth > 0 else point
    x, y = rounded + 0.0  # without a negative zero
    return f"({x:.12g}, {y:.12g})"


def _draw_sides(axes: Any, sides: Mapping[str, Floats], box: Floats) -> list[Label]:
    """Draw the named sides and return their labels. Where sides overlap, the longer lies underneath and is wider."""
    from matplotlib.collections import LineCollection

    if not sides:
        return []
    colours = dict(zip(sides, cycle(SIDE_COLOURS)))
    names = sorted(sides, key=lambda name: norm(np.diff(sides[name], axis=1)).sum())
    distinct, number = number_points(np.vstack([sides[name].mean(axis=1) for name in names]))
    numbers = np.split(number, np.cumsum([len(sides[name]) for name in names]))
    covers, labels = np.zeros(len(distinct)), []
    for rank, (name, own) in enumerate(zip(names, numbers)):
        widths = 1.6 + 2 * np.minimum(covers[own], 3)
        covers[own] += 1
        style: dict[str, Any] = {"colors": colours[name], "capstyle": "round", "zorder": 2.9 - rank / len(names) / 2}
        axes.add_collection(LineCollection(list(sides[name]), linewidths=widths, **style), autolim=False)
        if len(anchors := _anchors(sides[name], box)):
            labels.append(Label(literal(name), anchors, colours[name]))
    return labels


def _anchors(segments: Floats, box: Floats) -> Floats:
    """Some points (n, 2) on the part of the segments that is in the box."""
    pieces = shapely.get_parts(shapely.clip_by_rect(shapely.multilinestrings(segments), *box.ravel()))
    if not len(pieces):
        return np.empty((0, 2))
    curve = shapely.line_merge(shapely.multilinestrings(pieces))
    return shapely.get_coordinates(shapely.line_interpolate_point(curve, _STATIONS, normalized=True))


def outline_diagram(outline: Outline) -> Diagram:
    """The diagram of an outline, with its named sides and its regions."""
    sides = {name: segments_of(curves) for name, curves in named_curves(outline).items()}
    return Diagram(segments_of(outline.curves), sides, _regions(outline))


def named_curves(outline: Outline) -> dict[str, Curves]:
    """The curves of each name, in alphabetical order."""
    arcs_of: dict[str, list[int]] = {}
    for arc, names in enumerate(outline.curves.names):
        for name in names:
            arcs_of.setdefault(name, []).append(arc)
    return {name: outline.curves[np.array(arcs_of[name])] for name in sorted(arcs_of)}


def segments_of(curves: Curves, per_arc: int = 6) -> Floats:
    """The curves as segments (n, 2, 2): one for each straight arc, and `per_arc` for each curved one."""
    starts, ends, _ = curves.arcs.subdivided(np.where(curves.arcs.curved, per_arc, 1))
    return np.stack([starts, ends], axis=1)


def _regions(outline: Outline) -> list[Area]:
    regions = []
    for number, name in enumerate(("", *outline.region_names), UNNAMED):
        border = outline.curves[(outline.left == number) != (outline.right == number)]
        if len(border):
            shape = shapely.build_area(shapely.multilinestrings(segments_of(border)))
            rings = shapely.get_rings(shapely.get_parts(shape))
            regions.append(Area([shapely.get_coordinates(ring) for ring in rings], name))
    return regions
