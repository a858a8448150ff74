"""An SVG file → its shapes, and by default the area that they paint."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile, groupby
from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError, option, place, unknown_name, warn
from vemtrim.geometry import Curves, Domain, Drawing, Face
from vemtrim.io.geometry.planar.linework.clipping import ClipWindow
from vemtrim.io.geometry.planar.linework.cracks import named_cuts
from vemtrim.io.geometry.planar.linework.flaws import INVISIBLE_SHARE, CrossingError, FlawError
from vemtrim.io.geometry.planar.linework.loop_nesting import closed_strokes, domain_from_loops
from vemtrim.io.geometry.planar.linework.plausibility import pick_areas, refuse_speck, warn_of_slits
from vemtrim.io.geometry.planar.linework.sketch import PaintedFace, Sketch
from vemtrim.io.geometry.planar.projection import project_groups
from vemtrim.io.geometry.planar.svg.css import Colour, code_of
from vemtrim.io.geometry.planar.svg.cutting import encloses, hidden_loops
from vemtrim.io.geometry.planar.svg.node import Node
from vemtrim.io.geometry.planar.svg.shapes import SHAPES, subpaths
from vemtrim.io.geometry.planar.svg.tree import SvgDocument
from vemtrim.io.geometry.strokes import Stroke
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats


@dataclass(frozen=True)
class _Shape:
    """A shape in the plane, as far as it shows."""

    node: Node
    lines: list[Curves]  # its subpaths
    face: Face  # what it would fill

    @property
    def is_coloured(self) -> bool:
        return self.node.fill is not None and not self.node.fill.is_white

    @property
    def is_inked(self) -> bool:
        """Whether its outline shows on white paper."""
        return self.node.stroke is not None and not self.node.stroke.is_white

    @property
    def colour(self) -> Colour:
        paint = self.node.fill if self.is_coloured else self.node.stroke or self.node.fill
        return paint or Colour("", "", False)


def read(
    path: Path,
    layers: Sequence[str] | None,
    outlines: str | None,
    heal: float | None,
    scale: float,
    cracks: Sequence[str] | None = None,
) -> Sketch:
    """The visible shapes. `layers` are ids of shapes or groups, or colours. `outlines` are read as lines only.

    The shapes whose ids are among the `cracks` are cuts along their lines.
    """
    # Numbers that overflow are refused when the shapes are flattened, with their place.
    with np.errstate(all="ignore"):
        document = SvgDocument(path, scale)
        painted = document.painted_nodes()
        on_cracks = dict.fromkeys(node for node in painted if {*node.names} & {*(cracks or ())})
        nodes = [node for node in _chosen(painted, layers) if node not in on_cracks]
        cut = {node: subpaths(node) for node in on_cracks if node.tag in SHAPES}
        drawn = {node: subpaths(node) for node in nodes if node.tag in SHAPES}
    if not drawn:
        raise InputError("the picture has no shapes; text and images must first be converted to paths")
    _warn_of_effects(nodes, path)
    if skipped := document.skipped_styles():
        warn(
            "svg-css",
            f"{path}: CSS that may change the picture was skipped, first '{skipped[0]:.80}'; "
            "save the file with its styles as attributes",
        )
    shapes = _flatten(drawn | cut)
    lines = [(line, shape.node.names) for shape in shapes if shape.node in cut for line in shape.lines]
    shapes = _showing([shape for shape in shapes if shape.node not in cut])
    if not shapes:
        raise InputError("the domain is empty: the shapes have no size")
    if outlines is not None:
        shapes = _as_lines(shapes, outlines)
    _warn_of_page(shapes, document.page_corners, path)

    def default() -> Domain:
        domain = _painted_or_enclosed(shapes, heal, path)
        if not layers:
            _warn_of_line_colours(shapes, path)
        warn_of_slits(domain, path)
        return domain

    strokes, labels, fills = _linework(shapes)
    return Sketch(default, strokes, labels, lambda: fills, heal, cuts=named_cuts(lines, cracks or ()))


def _as_lines(shapes: list[_Shape], which: str) -> list[_Shape]:
    """The outlines of "all" shapes or of the "unfilled" ones, as a line drawing."""
    if which not in ("all", "unfilled"):
        raise unknown_name("choice of outlines", which, ("all", "unfilled"))
    if not (chosen := [shape for shape in shapes if which == "all" or not shape.is_coloured]):
        raise InputError(f"every shape is filled; {option('outlines', 'all')} reads their outlines")
    return [
        replace(
            shape,
            node=replace(shape.node, style={"fill": "none", "stroke": "black"}),
            lines=[Curves.join(_closed(line)) for line in shape.lines] if shape.is_coloured else shape.lines,
        )
        for shape in chosen
    ]


def _linework(shapes: Sequence[_Shape]) -> tuple[list[Curves], list[str], list[PaintedFace]]:
    """The strokes of a sketch, their labels, and its painted faces."""
    # The white fills of a line drawing hide nothing, and close no gap.
    is_painting = any(shape.is_coloured for shape in shapes) or not any(shape.is_inked for shape in shapes)
    strokes, labels, fills = list[Curves](), list[str](), list[PaintedFace]()
    for shape, name in zip(shapes, _region_names(shapes)):
        own = shape.lines
        if is_painting and shape.node.fill:
            fills.append(PaintedFace(replace(shape.face, region=name), covers=len(strokes)))
            own = [shape.face.curves]
        strokes += own
        labels += [name] * len(own)
    return strokes, labels, fills


def _chosen(nodes: list[Node], layers: Sequence[str] | None) -> list[Node]:
    if not layers:
        return nodes
    ids = {name for node in nodes for name in node.names}
    paints = {node: node.fill if node.fill and not node.fill.is_white else node.stroke for node in nodes}
    codes = {paint.name: paint.code for paint in paints.values() if paint}
    # An id goes before a colour of the same name.
    wanted = {name: codes.get(name) or code_of(name) for name in layers if name not in ids}
    if unknown := [name for name, code in wanted.items() if code not in codes.values()]:
        raise unknown_name("id", unknown[0], sorted({*ids, *codes}))
    return [
        node for node, paint in paints.items() if {*node.names} & {*layers} or (paint and paint.code in wanted.values())
    ]


def _flatten(drawn: Mapping[Node, list[list[Stroke]]]) -> list[_Shape]:
    """The shapes, from the strokes of each one's subpaths."""
    flat = iter(project_groups([subpath for shape in drawn.values() for subpath in shape]))
    shapes = []
    for node, shape in drawn.items():
        lines = [line for line in (Curves.join(next(flat)) for _ in shape) if len(line)]
        face = Face(Curves.join([part for line in lines for part in _closed(line)]), fill=node.fill_rule)
        for window in map(ClipWindow, node.windows):
            lines, face = [window.clip_stroke(line) for line in lines], window.clip_face(face)
        shapes.append(_Shape(node, [line for line in lines if len(line)], face))
    return [shape for shape in shapes if shape.lines or len(shape.face.curves)]


def _closed(line: Curves) -> list[Curves]:
    """The subpath, and the line back to its start that filling it adds."""
    first, last = line.arcs.starts[0], line.arcs.ends[-1]
    return [line] if (first == last).all() else [line, Curves.polyline([last, first], names=line.names[0])]


def _showing(shapes: list[_Shape]) -> list[_Shape]:
    """The shapes that are visible on white paper or, if there are none, all shapes."""
    painted = [shape for shape in shapes if shape.node.fill or shape.node.stroke]
    marks = list(dropwhile(lambda shape: not (shape.is_coloured or shape.is_inked), painted))
    if marks and not any(shape.is_coloured for shape in marks):
        return [shape for shape in marks if shape.is_inked]
    # Exports for cutting machines may say neither how to fill nor how to stroke.
    return marks or painted or shapes


def _painted_or_enclosed(shapes: list[_Shape], heal: float | None, path: Path) -> Domain:
    """The default domain: the painted area if anything is filled in colour, or else what the lines enclose."""
    filled, stroked = [shape for shape in shapes if shape.node.fill], [shape for shape in shapes if shape.node.stroke]
    if any(shape.is_coloured for shape in shapes):
        domain = _paint(filled, white_erases=True)
        try:
            refuse_speck(domain, [line for shape in stroked if not shape.is_coloured for line in shape.lines])
        except FlawError as error:
            raise FlawError(f"{error}, or read the lines alone with {option('outlines', 'unfilled')}") from None
        _warn_of_hidden_loops(shapes, domain, path)
        _warn_of_lost_lines(shapes, domain, path)
        return domain
    if not stroked and filled:
        return _paint(filled, white_erases=False)
    outlined = stroked or shapes
    try:
        return domain_from_loops([line for shape in outlined for line in shape.lines], path, heal=heal)
    except CrossingError as error:
        warn("svg-taken-as-filled", f"{path}: the shapes were taken as if they were filled, since {error}")
        return _paint(outlined, white_erases=False)


def _paint(shapes: Sequence[_Shape], white_erases: bool) -> Domain:
    """The union of the fills by the painter's algorithm, in which a white shape may erase what lies under it."""
    domain: Domain | None = None
    with_area = [shape for shape in shapes if len(shape.face.curves)]
    for erases, run in groupby(with_area, lambda shape: white_erases and not shape.is_coloured):
        layer = Drawing([shape.face for shape in run], gap=tolerances.GAP)
        if domain is not None:
            domain = domain - layer if erases else domain | layer
        elif not erases:
            domain = layer
    if domain is None:
        raise InputError("the domain is empty: the shapes have no size")
    return domain


def _region_names(shapes: Sequence[_Shape]) -> list[str]:
    """Each shape's innermost label or id; or its colour if it has none, or shares it with shapes of other colours."""
    colours = defaultdict(set)
    for shape in shapes:
        colours[shape.node.names[-1:]].add(shape.colour.name)
    return [
        shape.node.names[-1] if shape.node.names and len(colours[shape.node.names[-1:]]) == 1 else shape.colour.name
        for shape in shapes
    ]


def _colour_names(shapes: Sequence[_Shape]) -> dict[str, str]:
    """One of the file's spellings of each colour, by its code."""
    return {shape.colour.code: shape.colour.name for shape in shapes}


def _warn_of_effects(nodes: Sequence[Node], path: Path) -> None:
    if others := [node for node in nodes if node.tag not in SHAPES]:
        warn(
            "svg-text",
            f"{path}: text and images are no shapes and were left out, first {others[0]}; convert them to paths",
        )
    if masked := [node for node in nodes if node.is_masked]:
        warn("svg-clip", f"{path}: {masked[0]} is clipped or masked, but was taken whole")


def _warn_of_hidden_loops(shapes: Sequence[_Shape], domain: Domain, path: Path) -> None:
    loops = [(shape, line) for shape in shapes if shape.is_coloured for line in shape.lines]
    if len(hidden := hidden_loops([line for _, line in loops], [shape.colour.code for shape, _ in loops], domain)):
        shape, line = loops[hidden[0]]
        warn(
            "svg-hidden-shape",
            f"{path}: the outline of {shape.node} at {place(line.arcs.starts[0])} is hidden in a shape of its own "
            f"colour; if it is a hole, read the file as a cutting machine does, with {option('outlines', 'all')}",
        )


def _warn_of_line_colours(shapes: Sequence[_Shape], path: Path) -> None:
    """Warn of a line drawing with loops of several colours, which tell a cutting machine what only to engrave."""
    lines = defaultdict[str, list[Curves]](list)
    for shape in shapes:
        lines[shape.colour.code] += shape.lines
    if len(lines) == 1 or any(shape.is_coloured for shape in shapes):
        return
    names = _colour_names(shapes)
    if (colours := [names[code] for code, some in lines.items() if closed_strokes(some)])[1:]:
        warn(
            "svg-line-colours",
            f"{path}: closed lines of {len(colours)} colours, first {colours[0]} and {colours[1]}, were all taken as "
            f"cuts; if some are engraved, name the colours that cut, as with {option('layers', colours[0])}",
        )


def _warn_of_lost_lines(shapes: Sequence[_Shape], domain: Domain, path: Path) -> None:
    """Warn of what the union of the fills loses: strokes, and the borders between colours."""
    stroked = [shape for shape in shapes if shape.node.stroke]
    if encloses([line for shape in stroked if not shape.is_coloured for line in shape.lines], domain):
        warn(
            "svg-cut-line",
            f"{path}: a closed line runs round the filled shapes, and was left out; if it is the cut and they are "
            f"engraved, {option('outlines', 'unfilled')} gives the part",
        )
    elif unfilled := [shape.node for shape in stroked if not shape.node.fill]:
        warn(
            "svg-unfilled",
            f"{path}: lines have no area, so those of shapes with no fill were left out, first of {unfilled[0]}; "
            f"if they are cuts, give {option('outlines', 'unfilled')}; "
            f"if they divide the domain, {pick_areas()}",
        )
    if white := [shape.node for shape in stroked if not shape.is_inked]:
        warn(
            "svg-white-stroke",
            f"{path}: the white stroke of {white[0]} has no area, and cuts nothing; convert it to a path",
        )
    if (colours := [*_colour_names([shape for shape in shapes if shape.is_coloured]).values()])[1:]:
        warn(
            "svg-colours",
            f"{path}: shapes of {len(colours)} colours, first {colours[0]} and {colours[1]}, were taken as one "
            f"material; to keep them apart, {pick_areas()}",
        )


def _warn_of_page(shapes: Sequence[_Shape], page: Floats | None, path: Path) -> None:
    if page is None:
        return
    margin = 2 * INVISIBLE_SHARE * tolerances.diagonal(page)
    low, high = page.min(axis=0) - margin, page.max(axis=0) + margin
    for shape in [shape for shape in shapes if shape.is_coloured or shape.is_inked] or shapes:
        points = Curves.join([*shape.lines, shape.face.curves]).arcs.starts
        if len(beyond := points[((points < low) | (points > high)).any(axis=1)]):
            warn(
                "svg-off-page",
                f"{path}: {shape.node} runs off the page at {place(beyond[0])}; no viewer shows that part, but it was "
                "read like the rest",
            )
            return
