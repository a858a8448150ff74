"""How an SVG element looks: the cascade of attributes and style sheets, lengths and transforms."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from svgelements import Color, Matrix

from vemtrim.exceptions import InputError
from vemtrim.geometry import Fill

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_INHERITED = ("fill", "fill-rule", "fill-opacity", "stroke", "color", "visibility")
_OWN = ("display", "opacity", "transform", "clip-path", "mask")
_PIXELS = {"": 1, "px": 1, "in": 96, "cm": 96 / 2.54, "mm": 96 / 25.4, "pt": 96 / 72, "pc": 16, "em": 16, "ex": 8}
_TRANSFORMS = re.compile(r"(?:[\s,]*(?:matrix|translate[XY]?|scale[XY]?|rotate|skew[XY])\s*\([^()]+\))*\s*|none")


def numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(NUMBER, text)]


@dataclass(frozen=True)
class Node:
    """An element, with what it has from its ancestors."""

    element: Element
    style: Mapping[str, str]
    matrix: Matrix
    names: frozenset[str]
    viewport: tuple[float, float]
    is_clipped: bool = False

    def child(self, element: Element, own: Mapping[str, str], names: Iterable[str]) -> "Node | None":
        """The node of an element inside this one that declares the style `own`; None if nothing of it shows."""
        if own.get("display") == "none" or numbers(own.get("opacity", "")) == [0]:
            return None
        try:
            if not _TRANSFORMS.fullmatch(transform := own.get("transform", "")):
                raise ValueError
            matrix = Matrix(transform) * self.matrix
        except (ValueError, TypeError, IndexError):
            raise InputError(f"the transform '{transform}' of a <{element.tag}> cannot be read") from None
        style = {**self.style, **{key: own[key] for key in _INHERITED if own.get(key, "inherit") != "inherit"}}
        clipped = self.is_clipped or any(own.get(key, "none") != "none" for key in ("clip-path", "mask"))
        return Node(element, style, matrix, self.names.union(names), self.viewport, clipped)

    def __str__(self) -> str:
        return f"<{self.tag} id='{self.element.get('id')}'>" if self.element.get("id") else f"<{self.tag}>"

    @property
    def tag(self) -> str:
        return self.element.tag

    @property
    def is_visible(self) -> bool:
        return self.style.get("visibility", "visible") == "visible"

    @property
    def is_filled(self) -> bool:
        return (
            self.tag != "line"
            and self._paint("fill") is not None
            and numbers(self.style.get("fill-opacity", "")) != [0]
        )

    @property
    def is_stroked(self) -> bool:
        return self._paint("stroke") is not None

    @property
    def is_white(self) -> bool:
        return self._paint("fill") == "#ffffff"

    @property
    def fill_rule(self) -> Fill:
        return Fill.EVEN_ODD if self.style.get("fill-rule") == "evenodd" else Fill.NONZERO

    def length(self, attribute: str, default: str = "0") -> float:
        """An attribute in user units."""
        text = self.element.get(attribute, default).strip().replace("auto", "") or default
        width, height = self.viewport
        whole = width if re.search("x|width", attribute) else height
        units = {**_PIXELS, "%": (math.hypot(width, height) / math.sqrt(2) if attribute == "r" else whole) / 100}
        if not (match := re.fullmatch(rf"({NUMBER})\s*(\D*)", text)) or match[2].lower() not in units:
            raise InputError(f"the {attribute} of {self} is '{text}', which is not a length")
        return float(match[1]) * units[match[2].lower()]

    def _paint(self, key: str) -> str | None:
        """The colour as #rrggbb, or None if nothing is painted. A gradient or pattern counts as black."""
        paint = self.style.get(key, "black" if key == "fill" else "none").lower()
        if paint == "currentcolor":
            paint = self.style.get("color", "black")
        colour = Color("black" if paint.startswith("url") else paint)
        return colour.hexrgb if colour.value is not None and colour.alpha else None


class StyleSheet:
    """The rules of a document's <style> elements. Selectors may name tags, classes, ids and ancestors."""

    def __init__(self, root: Element) -> None:
        css = re.sub(r"/\*.*?\*/", "", " ".join(style.text or "" for style in root.iter("style")), flags=re.DOTALL)
        css = re.sub(r"@[^{;]*(?:;|\{(?:[^{}]|\{[^{}]*\})*\})", "", css)
        rules = [
            (selector, body)
            for group, body in re.findall(r"([^{}]*)\{([^{}]*)\}", css)
            for selector in group.split(",")
        ]
        rules.sort(key=lambda rule: (rule[0].count("#"), rule[0].count("."), len(re.findall(r"(?:^|\s)\w", rule[0]))))
        self._rules = [(re.findall(r">|[^\s>]+", selector), _declarations(body)) for selector, body in rules]
        self._parent = {child: parent for parent in root.iter() for child in parent}

    def declarations(self, element: Element) -> dict[str, str]:
        """What the element's attributes, then the rules, then its style attribute say."""
        style = {key: element.attrib[key].strip() for key in _INHERITED + _OWN if key in element.attrib}
        for selector, declared in self._rules:
            if selector and self._matches(element, selector):
                style.update(declared)
        return style | _declarations(element.get("style", ""))

    def _matches(self, element: Element, selector: list[str]) -> bool:
        *outer, last = selector
        marks = {"*", element.tag, f"#{element.get('id')}", *(f".{name}" for name in element.get("class", "").split())}
        if not marks.issuperset(re.findall(r"[.#]?[^.#]+", last)):
            return False
        direct = outer[-1:] == [">"]
        while outer[direct:] and element in self._parent:
            element = self._parent[element]
            if (found := self._matches(element, outer[: len(outer) - direct])) or direct:
                return found
        return not outer


def _declarations(text: str) -> dict[str, str]:
    pairs = (declaration.replace("!important", "").partition(":") for declaration in text.split(";"))
    return {key.strip().lower(): value.strip() for key, _, value in pairs}
