"""The elements that an SVG document paints, in their order."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.geometry.planar.svg.cascade import SVG_NAMESPACE, StyleSheet
from vemtrim.io.geometry.planar.svg.node import Node
from vemtrim.io.geometry.planar.svg.shapes import SHAPES, box_around
from vemtrim.io.geometry.planar.svg.transforms import affine, fit_view_box, numbers, parse_transform
from vemtrim.io.geometry.strokes import MOST_ELEMENTS, MOST_NESTING, Stroke
from vemtrim.io.text import read_bytes, read_text
from vemtrim.support.arrays import Floats

_SVG = f"{{{SVG_NAMESPACE}}}"
_LINK = "{http://www.w3.org/1999/xlink}href"
_LABEL = "{http://www.inkscape.org/namespaces/inkscape}label"
_PAINTED = {*SHAPES, "text", "flowRoot", "image"}
_RENDERED = {*_PAINTED, "svg", "g", "a", "switch", "use"}


class SvgDocument:
    """An SVG document. Its nodes' matrices lead to its user units times `scale`, with y upwards."""

    def __init__(self, path: Path, scale: float) -> None:
        self._root, self._linked_sheets = _parse(path)
        self._sheet = StyleSheet(self._root)
        self._by_id = {element.get("id"): element for element in reversed(list(self._root.iter()))}
        self._visits = 0
        blank = Node(self._root, np.eye(4))
        left, top, width, height = _view_box(self._root) or (0, 0, blank.length("width"), blank.length("height"))
        # The page is turned over onto itself.
        matrix = affine(d=-1, f=2 * top + height) @ affine(a=scale, d=scale)
        self._page = Node(self._root, matrix, (width, height))
        self.page_corners = _corners(left, top, width, height, matrix) if width and height else None

    def painted_nodes(self) -> list[Node]:
        """The visible shapes, texts and images."""
        return list(self._walk(self._root, self._page, 0))

    def skipped_styles(self) -> list[str]:
        """The style sheets and rules that were not applied to the nodes, though a viewer may apply them."""
        return list(dict.fromkeys(self._linked_sheets + self._sheet.skipped))

    def _walk(self, element: Element, parent: Node, depth: int) -> Iterator[Node]:
        self._visits += 1
        if self._visits > MOST_ELEMENTS or depth > MOST_NESTING:
            raise InputError(f"the elements nest more than {MOST_NESTING} deep, or number over {MOST_ELEMENTS:,}")
        is_cloned = parent.tag == "use"
        if element.tag not in _RENDERED and not (element.tag == "symbol" and is_cloned):
            return
        names = [element.attrib[key] for key in ("id", _LABEL) if element is not self._root and element.get(key)]
        node = parent.child(element, self._sheet.declarations(element), names)
        if not (node.is_displayed and _meets_conditions(element)):
            return
        node = node.moved(self._own_transform(node, depth))
        if node.tag in ("svg", "symbol") and element is not self._root:
            node = _in_viewport(node, parent if is_cloned else node)
        yield from self._contents(node, depth)

    def _contents(self, node: Node, depth: int) -> Iterator[Node]:
        if node.tag in _PAINTED:
            if node.is_visible:
                yield node
        elif node.tag == "use":
            link = node.element.get("href", node.element.get(_LINK, ""))
            if not link.startswith("#") or link[1:] not in self._by_id:
                raise InputError(f"{node} refers to '{link}', which is not in this file")
            shifted = node.moved(affine(e=node.length("x"), f=node.length("y")))
            yield from self._walk(self._by_id[link[1:]], shifted, depth + 1)
        else:
            for child in _first_choice(node.element) if node.tag == "switch" else node.element:
                yield from self._walk(child, node, depth + 1)

    def _own_transform(self, node: Node, depth: int) -> Floats:
        text = node.style.get("transform", "none")
        if text == "none":
            return np.eye(4)
        box = (0.0, 0.0, *node.viewport)
        if node.keyword("transform-box", "view-box") != "view-box":
            box = box_around(self._contents(replace(node, matrix=np.eye(4)), depth))
        try:
            return parse_transform(text, node.style.get("transform-origin", ""), box)
        except (ValueError, OverflowError):
            raise InputError(f"the transform '{text}' of {node} cannot be read") from None


def _parse(path: Path) -> tuple[Element, list[str]]:
    """The outermost element, and the links to style sheets in other files."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", read_bytes(path))
    text = read_text(path, declared=declared[1].decode() if declared else None, remarks="<!--(?s:.*?)-->|>[^<]*")
    try:
        # expat fetches no external entities, and limits how far the internal ones may multiply the text.
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"this is not well-formed XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.removeprefix(_SVG)
    if root.tag != "svg":
        raise InputError(f"this is not an SVG picture: its outermost element is <{root.tag}>")
    links = re.findall(r"<\?xml-stylesheet[^>]*>", text)
    return root, links + [
        f"<link href='{link.get('href')}'>" for link in root.iterfind(".//{*}link[@rel='stylesheet']")
    ]


def _first_choice(switch: Element) -> list[Element]:
    """The one child that a <switch> shows."""
    return [child for child in switch if child.tag in _RENDERED and _meets_conditions(child)][:1]


def _meets_conditions(element: Element) -> bool:
    """Whether the element shows to a reader of English with no extensions."""
    is_english = re.search(r"(^|,)\s*en\b", element.get("systemLanguage", "en"))
    return "requiredExtensions" not in element.attrib and bool(is_english)


def _in_viewport(node: Node, sized_by: Node) -> Node:
    """The node of an inner <svg> or <symbol>, fitted and clipped to the viewport that `sized_by` gives it."""
    width, height = (sized_by.length(key) or node.length(key, "100%") for key in ("width", "height"))
    node = replace(node.moved(affine(e=node.length("x"), f=node.length("y"))), viewport=(width, height))
    if width and height and node.keyword("overflow") not in ("visible", "auto"):
        node = replace(node, windows=(*node.windows, _corners(0, 0, width, height, node.matrix)))
    if (box := _view_box(node.element)) is None:
        return node
    if not (width and height):
        raise InputError(f"{node} has a viewBox, but no size to fit it to")
    fit = fit_view_box(box, width, height, node.element.get("preserveAspectRatio", ""))
    return replace(node.moved(fit), viewport=(box[2], box[3]))


def _view_box(element: Element) -> list[float] | None:
    box = numbers(element.get("viewBox", ""))
    return box if len(box) == 4 and min(box[2:]) > 0 else None


def _corners(x: float, y: float, width: float, height: float, matrix: Floats) -> Floats:
    rectangle = Stroke.straight([(x, y), (x + width, y), (x + width, y + height), (x, y + height)])
    return rectangle.mapped(matrix).points[:, :2]
