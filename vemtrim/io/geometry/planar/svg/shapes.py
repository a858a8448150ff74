"""The exact curves of SVG shapes."""

import re
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np
import svgelements
from scipy.interpolate import BPoly

from vemtrim.exceptions import InputError
from vemtrim.geometry import Curves
from vemtrim.io.geometry.planar.projection import project_strokes
from vemtrim.io.geometry.planar.svg.node import Node
from vemtrim.io.geometry.strokes import Stroke
from vemtrim.support.planar.vectors import left_of

SHAPES = ("path", "rect", "circle", "ellipse", "line", "polyline", "polygon")


class _Path(svgelements.Path):
    """A path whose smooth segments (S, T) reflect the last control point only after a curve of their own kind."""

    def smooth_cubic(self, *points: Any, **options: Any) -> Any:
        self._forget_control(unless=svgelements.CubicBezier)
        return super().smooth_cubic(*points, **options)

    def smooth_quad(self, *points: Any, **options: Any) -> Any:
        self._forget_control(unless=svgelements.QuadraticBezier)
        return super().smooth_quad(*points, **options)

    def _forget_control(self, unless: type) -> None:
        """Insert a line of no length, which is dropped later, unless the last segment is of this kind."""
        if len(self) and not isinstance(self[-1], unless):
            self.line(self.current_point)


def subpaths(node: Node) -> list[list[Stroke]]:
    """The strokes of each subpath of a shape, head to tail."""
    runs: list[list[Any]] = []
    starts_anew = True
    for segment in _segments(node):
        if starts_anew:
            runs.append([])
        starts_anew = isinstance(segment, svgelements.Move | svgelements.Close)
        if isinstance(segment, svgelements.Move):
            continue
        if tuple(segment.start) != tuple(segment.end) or isinstance(segment, svgelements.CubicBezier):
            runs[-1].append(segment)

    def strokes(run: list[Any]) -> list[Stroke]:
        own = [stroke for kind, same in groupby(run, _kind) for stroke in _strokes(kind, list(same))]
        return [stroke.mapped(node.matrix).named(node.names) for stroke in own]

    return [strokes(run) for run in runs if run]


def box_around(nodes: Iterable[Node]) -> tuple[float, float, float, float]:
    """The x, y, width and height of the box around some shapes."""
    strokes = [stroke for node in nodes if node.tag in SHAPES for subpath in subpaths(node) for stroke in subpath]
    if not strokes:
        return 0, 0, 0, 0
    arcs = Curves.join(project_strokes(strokes)).arcs
    points = arcs.at(np.linspace(0, 1, 65)[:, None]).reshape(-1, 2)
    (x, y), (width, height) = points.min(axis=0), np.ptp(points, axis=0)
    return x, y, width, height


def _segments(node: Node) -> list[Any]:
    data = _path_data(node).strip()
    path, lexer = _Path(), svgelements.SVGLexicalParser()
    try:
        lexer.parse(path, data)
        # The lexer stops without a word at anything that it does not know.
        is_cut_short = lexer.pos < len(data)
        lacks_numbers = any(segment.end is None or None in (segment.end.x, segment.end.y) for segment in path)
        if is_cut_short or lacks_numbers or data[:1] not in "Mm":
            raise ValueError
    except (ValueError, TypeError, AttributeError, ArithmeticError):
        raise InputError(f"the data of {node} cannot be read near '{data[max(lexer.pos - 10, 0) :][:30]}'") from None
    return list(path)


def _path_data(node: Node) -> str:
    """The shape as the data of a <path>, to which every basic shape is equivalent."""
    length = node.length
    match node.tag:
        case "path":
            return re.sub(r"""^path\(\s*["'](.*)["']\s*\)$|^none$""", r"\1", node.given("d"), flags=re.DOTALL)
        case "line":
            return f"M {length('x1')} {length('y1')} L {length('x2')} {length('y2')}"
        case "polyline" | "polygon":
            points = node.element.get("points", "").strip()
            return points and f"M {points}{'Z' * (node.tag == 'polygon')}"
        case "rect":
            return _rounded_box(length("x"), length("y"), length("width"), length("height"), *_radii(node))
    rx, ry = (length("r"), length("r")) if node.tag == "circle" else _radii(node)
    return _rounded_box(length("cx") - rx, length("cy") - ry, 2 * rx, 2 * ry, rx, ry)


def _rounded_box(x: float, y: float, width: float, height: float, rx: float, ry: float) -> str:
    if min(width, height) <= 0:
        return ""
    if min(rx, ry) <= 0:
        return f"M {x} {y} H {x + width} V {y + height} H {x} Z"
    rx, ry = min(rx, width / 2), min(ry, height / 2)
    # Each side starts from its middle, so that a side of no length has none after rounding either.
    middle_x, middle_y = x + width / 2, y + height / 2
    left, right = middle_x - (width / 2 - rx), middle_x + (width / 2 - rx)
    top, bottom = middle_y - (height / 2 - ry), middle_y + (height / 2 - ry)
    arc = f"A {rx} {ry} 0 0 1"
    return (
        f"M {left} {y} H {right} {arc} {x + width} {top} V {bottom} {arc} {right} {y + height} "
        f"H {left} {arc} {x} {bottom} V {top} {arc} {left} {y} Z"
    )


def _radii(node: Node) -> tuple[float, float]:
    """The radii rx and ry. One that is not given equals the other."""
    given = [node.length(key) for key in ("rx", "ry") if node.given(key)] or [0.0]
    return given[0], given[-1]


def _kind(segment: Any) -> type:
    if isinstance(segment, svgelements.Linear) or (isinstance(segment, svgelements.Arc) and not segment.sweep):
        return svgelements.Line
    return type(segment)


def _strokes(kind: type, segments: list[Any]) -> list[Stroke]:
    """The strokes of consecutive segments of one kind."""
    start, end = tuple(segments[0].start), tuple(segments[-1].end)
    if kind is svgelements.Line:
        return [Stroke.straight([start, *(tuple(segment.end) for segment in segments)])]
    if kind is svgelements.Arc:
        return [_arc(segment) for segment in segments]
    control = np.array([[tuple(point) for point in segment] for segment in segments], float)
    bezier = BPoly(control.swapaxes(0, 1), np.arange(len(segments) + 1))
    return [Stroke.curved(bezier, np.arange(0, len(segments) + 0.25, 0.5)).between(start, end)]


def _arc(arc: Any) -> Stroke:
    start, end, centre = (np.array(tuple(point)) for point in (arc.start, arc.end, arc.center))
    axes = np.array([tuple(arc.prx), tuple(arc.pry)]) - centre
    sweep = arc.sweep
    # The centre of half an ellipse comes from the square root of round-off, and has only half its digits.
    if abs(abs(sweep) - np.pi) < 1e-6:
        centre, sweep = (start + end) / 2, np.copysign(np.pi, sweep)
    on_circle = np.linalg.solve(axes.T, start - centre)
    ahead = np.sign(np.linalg.det(axes)) * left_of(on_circle) @ axes
    return Stroke.elliptic(centre, start - centre, ahead, 0, sweep).between(start, end)
