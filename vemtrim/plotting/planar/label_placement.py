"""Greedy label placement: near what each label names, clear of other labels and, if there is room, of the lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from vemtrim.support.arrays import Floats

# The gaps that are tried between a label and its anchor. All lengths here are in typographic points.
_GAPS = np.array([5, 12, 22, 36, 54, 80])
# The free space around the text.
_PADDING = 1.5
_ANGLES = np.radians([90, 270, 0, 180, 45, 135, 225, 315, 22, 68, 112, 158, 202, 248, 292, 338])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# A place costs its gap plus penalties. This one, for each step down the list of anchors, does little but break ties.
_LATER_ANCHOR = 2
# The penalty for covering a line of the drawing, which is worse than most gaps.
_ON_A_LINE = 40
# The penalty where a leader crosses another leader or a label, which obscures what belongs to what.
_CROSSING = 60


@dataclass(frozen=True, eq=False)
class Label:
    text: str
    anchors: Floats  # (n, 2) the points that it may point to, the best first
    colour: str
    is_area: bool = False  # an area's label is best placed right on its anchor


def add_labels(axes: Any, labels: Sequence[Label], lines: Floats, font_size: float) -> int:
    """Place the labels one by one, each at its cheapest free place. Returns how many found none.

    `lines` are the segments (n, 2, 2) that are drawn.
    """
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    axes.figure.draw_without_rendering()

    def on_page(points: Floats) -> Floats:
        return axes.transData.transform(points.reshape(-1, 2)).reshape(points.shape) * 72 / axes.figure.dpi

    page = _Page(on_page(np.transpose([axes.get_xlim(), axes.get_ylim()])), on_page(lines))
    left_out = 0
    for label in labels:
        font = FontProperties(size=font_size, style="italic" if label.is_area else "normal")
        width = text_to_path.get_text_width_height_descent(label.text, font, ismath=False)[0]
        half = np.array([width, font_size]) / 2 + _PADDING
        if place := page.claim(on_page(label.anchors), half, label.is_area):
            anchor, offset = place
            _annotate(axes, label, label.anchors[anchor], offset, font)
        else:
            left_out += 1
    return left_out


class _Page:
    """The room that is left for labels. All lengths are in points."""

    def __init__(self, frame: Floats, lines: Floats) -> None:
        self._frame, self._lines = frame, shapely.STRtree(shapely.linestrings(lines))
        self._boxes: list[shapely.Polygon] = []
        self._leaders: list[shapely.LineString] = []

    def claim(self, anchors: Floats, half: Floats, may_cover: bool) -> tuple[int, Floats] | None:
        """Take a place for a box of this half size. Returns its anchor's index, and its centre's offset from that."""
        to_rim = (half / np.maximum(np.abs(_DIRECTIONS), 1e-9)).min(axis=1)
        offsets = ((_GAPS[:, None] + to_rim)[..., None] * _DIRECTIONS).reshape(-1, 2)
        gaps = np.repeat(_GAPS, len(_DIRECTIONS))
        if may_cover:
            offsets, gaps = np.vstack([[0, 0], offsets]), np.r_[0, gaps]
        anchor, offset = np.divmod(np.arange(len(anchors) * len(offsets)), len(offsets))
        centres = anchors[anchor] + offsets[offset]
        boxes = shapely.box(*(centres - half).T, *(centres + half).T)
        leaders = shapely.linestrings(np.stack([anchors[anchor], centres], axis=1))

        others, their_leaders = shapely.STRtree(self._boxes), shapely.STRtree(self._leaders)
        costs = gaps[offset] + _LATER_ANCHOR * anchor.astype(float)
        costs += _ON_A_LINE * _meets(boxes, self._lines)
        costs += _CROSSING * (_meets(boxes, their_leaders) | _meets(leaders, others) | _meets(leaders, their_leaders))
        is_outside = ((centres - half < self._frame[0]) | (centres + half > self._frame[1])).any(axis=1)
        costs[_meets(boxes, others)] = np.inf
        costs[is_outside] = np.inf
        if np.isinf(costs[best := costs.argmin()]):
            return None
        self._boxes.append(boxes[best])
        self._leaders.append(leaders[best])
        return anchor[best], offsets[offset[best]]


def _meets(shapes: np.ndarray, obstacles: shapely.STRtree) -> Floats:
    return np.bincount(obstacles.query(shapes, "intersects")[0], minlength=len(shapes)) > 0


def _annotate(axes: Any, label: Label, anchor: Floats, offset: Floats, font: Any) -> None:
    leader = {"arrowstyle": "-", "color": label.colour, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
    axes.annotate(
        label.text,
        anchor,
        offset,
        textcoords="offset points",
        ha="center",
        va="center",
        color=label.colour,
        fontproperties=font,
        bbox={"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.8},
        arrowprops=leader if offset.any() else None,
        zorder=4,
    )
    if offset.any():
        axes.plot(*anchor, "o", color=label.colour, markersize=2.5, zorder=3, scalex=False, scaley=False)
