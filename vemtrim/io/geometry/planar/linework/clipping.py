"""Clipping curves and faces to a polygon: the XCLIP boundary of a DXF block, or the viewport of an inner SVG."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from vemtrim.geometry import Curves, Drawing, Face, Fill
from vemtrim.io.geometry.planar.linework.planar_graph import CurveNetwork
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats


@dataclass(frozen=True)
class ClipWindow:
    """A clipping polygon. It keeps what is inside it or on its frame; if it is `inverted`, what is outside."""

    corners: Floats  # (n, 2)
    inverted: bool = False

    def clip_stroke(self, stroke: Curves) -> Curves:
        if (is_shown := self._shows_all(stroke)) is not None:
            return stroke[np.full(len(stroke), is_shown)]
        network = CurveNetwork.of([stroke, self._frame])
        is_stroke, is_frame = network.incidence.toarray().T > 0
        is_inside = shapely.contains_xy(self._polygon, network.graph.arcs.at(0.5))
        return network.edges[is_stroke & (is_frame | (is_inside != self.inverted))]

    def clip_face(self, face: Face) -> Face:
        if (is_shown := self._shows_all(face.curves)) is not None:
            return Face(face.curves[np.full(len(face.curves), is_shown)], face.region, face.fill)
        whole, pane = Drawing([face], gap=tolerances.GAP), Drawing([Face(self._frame, fill=Fill.EVEN_ODD)])
        shown = whole - pane if self.inverted else whole & pane
        return Face(shown.outline().curves, face.region, Fill.EVEN_ODD)

    def _shows_all(self, curves: Curves) -> bool | None:
        """True if the curves are wholly shown, False if wholly hidden, and None if they come near the frame."""
        if not curves.arcs.lengths.any():
            return False
        boxes = curves.arcs.boxes(tolerances.snap_distance(self.corners))
        box = shapely.box(*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0))
        return None if self._polygon.exterior.intersects(box) else self._polygon.contains(box) != self.inverted

    @cached_property
    def _polygon(self) -> shapely.Polygon:
        return shapely.Polygon(self.corners)

    @cached_property
    def _frame(self) -> Curves:
        return Curves.polyline(self.corners, closed=True)
