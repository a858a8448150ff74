"""The elements that an SVG document paints, each with its style, its place and its names."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from svgelements import Matrix, Viewbox

from vemtrim.exceptions import InputError
from vemtrim.io.geometry.strokes import MOST_ELEMENTS, MOST_NESTING
from vemtrim.io.geometry.svg_shapes import SHAPES
from vemtrim.io.geometry.svg_style import Node, StyleSheet, numbers
from vemtrim.io.text import read_bytes, read_text

_SVG = "{http://www.w3.org/2000/svg}"
_LINK = "{http://www.w3.org/1999/xlink}href"
_LABEL = "{http://www.inkscape.org/namespaces/inkscape}label"
_PAINTED = {*SHAPES, "text", "flowRoot", "image"}


def painted_nodes(path: Path) -> Iterator[Node]:
    """The visible shapes, texts and images, in the order of painting. Their matrices lead to user units, y upwards."""
    root = _parse(path)
    sheet = StyleSheet(root)
    by_id = {element.get("id"): element for element in reversed(list(root.iter()))}
    count = 0

    def walk(element: Element, parent: Node, depth: int, cloned: bool = False) -> Iterator[Node]:
        nonlocal count
        if (count := count + 1) > MOST_ELEMENTS or depth > MOST_NESTING:
            raise InputError(f"the elements nest more than {MOST_NESTING} deep, or number over {MOST_ELEMENTS:,}")
        names = [element.get(key) for key in ("id", _LABEL) if element is not root and element.get(key)]
        node = parent.child(element, sheet.declarations(element), filter(None, names))
        if node is None:
            return
        if node.tag in _PAINTED and node.is_visible:
            yield node
        elif node.tag == "use":
            link = element.get("href", element.get(_LINK, ""))
            if not link.startswith("#") or link[1:] not in by_id:
                raise InputError(f"{node} refers to '{link}', which is not in this file")
            shift = Matrix.translate(node.length("x"), node.length("y"))
            yield from walk(by_id[link[1:]], replace(node, matrix=shift * node.matrix), depth + 1, cloned=True)
        elif node.tag in ("svg", "g", "a", "switch") or (node.tag == "symbol" and cloned):
            if node.tag in ("svg", "symbol") and element is not root:
                node = _in_viewport(node, parent if cloned else node)
            children = list(element)
            if node.tag == "switch":
                children = [child for child in children if "requiredExtensions" not in child.attrib][:1]
            for child in children:
                yield from walk(child, node, depth + 1)

    return walk(root, _page(root), 0)


def _parse(path: Path) -> Element:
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
    return root


def _page(root: Element) -> Node:
    """What the root inherits: the page's size, and the flip that turns the page over onto itself."""
    blank = Node(root, {}, Matrix(), frozenset(), (0.0, 0.0))
    _, top, width, height = _view_box(root) or (0, 0, blank.length("width"), blank.length("height"))
    return replace(blank, matrix=Matrix(1, 0, 0, -1, 0, 2 * top + height), viewport=(width, height))


def _in_viewport(node: Node, sized_by: Node) -> Node:
    """An inner picture, fitted into the rectangle that it, or the <use> of it, gives."""
    x, y = node.length("x"), node.length("y")
    width, height = (sized_by.length(key) or node.length(key, "100%") for key in ("width", "height"))
    box = _view_box(node.element)
    if box is None:
        return replace(node, matrix=Matrix.translate(x, y) * node.matrix, viewport=(width, height))
    if not (width and height):
        raise InputError(f"{node} has a viewBox, but no size to fit it to")
    fit = Viewbox.viewbox_transform(x, y, width, height, *box, node.element.get("preserveAspectRatio"))
    return replace(node, matrix=Matrix(fit) * node.matrix, viewport=(box[2], box[3]))


def _view_box(element: Element) -> list[float] | None:
    box = numbers(element.get("viewBox", ""))
    return box if len(box) == 4 and min(box[2:]) > 0 else None
