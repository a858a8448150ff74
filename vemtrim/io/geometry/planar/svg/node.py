"""An SVG element with its computed style, its transform and the names that it inherits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element

from vemtrim.exceptions import InputError
from vemtrim.geometry import Fill
from vemtrim.io.geometry.planar.svg import transforms
from vemtrim.io.geometry.planar.svg.css import Colour, is_valid, parse_paint, with_variables
from vemtrim.support.arrays import Floats

_INHERITED = ("fill", "fill-rule", "fill-opacity", "stroke", "stroke-width", "stroke-opacity", "color", "visibility")
_BLACK = Colour("black", "#000000", False)


@dataclass(frozen=True, eq=False)
class Node:
    element: Element
    matrix: Floats  # (4, 4) from its own coordinates to those of the domain
    viewport: tuple[float, float] = (0.0, 0.0)  # the width and height that percentages refer to
    style: Mapping[str, str] = field(default_factory=dict)
    names: tuple[str, ...] = ()  # the outermost first
    windows: tuple[Floats, ...] = ()  # the corners (4, 2) of the inner viewports that clip it
    is_masked: bool = False

    def child(self, element: Element, declared: Mapping[str, str], names: list[str]) -> "Node":
        """The node of an element inside this one, before its own transform."""
        variables = {key: value for key, value in {**self.style, **declared}.items() if key.startswith("--")}
        style = {key: self.style[key] for key in _INHERITED if key in self.style} | variables
        for key, written in declared.items():
            value = with_variables(written, variables)
            if (key, value.lower()) == ("color", "currentcolor"):
                continue  # It is the inherited one.
            if value.lower() == "initial":
                style.pop(key, None)
            elif value.lower() not in ("", "inherit", "unset", "revert") and is_valid(key, value):
                style[key] = value
        is_masked = self.is_masked or any(style.get(key, "none") != "none" for key in ("clip-path", "mask"))
        return replace(self, element=element, style=style, names=(*self.names, *names), is_masked=is_masked)

    def moved(self, matrix: Floats) -> "Node":
        return replace(self, matrix=matrix @ self.matrix)

    def __str__(self) -> str:
        return f"<{self.tag} id='{self.element.get('id')}'>" if self.element.get("id") else f"<{self.tag}>"

    @property
    def tag(self) -> str:
        return self.element.tag

    def keyword(self, key: str, default: str = "") -> str:
        return self.style.get(key, default).lower()

    @property
    def is_displayed(self) -> bool:
        """Whether the element, or anything inside it, can be visible."""
        return self.keyword("display") != "none" and not self._is_zero("opacity")

    @property
    def is_visible(self) -> bool:
        return self.keyword("visibility") not in ("hidden", "collapse")

    @property
    def fill(self) -> Colour | None:
        return None if self.tag == "line" or self._is_zero("fill-opacity") else self._paint("fill", "black")

    @property
    def stroke(self) -> Colour | None:
        is_invisible = self._is_zero("stroke-opacity") or self._is_zero("stroke-width")
        return None if is_invisible else self._paint("stroke", "none")

    @property
    def fill_rule(self) -> Fill:
        return Fill.EVEN_ODD if self.keyword("fill-rule") == "evenodd" else Fill.NONZERO

    def given(self, attribute: str) -> str:
        """The text of a geometric attribute, over which a style prevails; empty if there is none."""
        text = self.style.get(attribute, self.element.get(attribute, "")).strip()
        return "" if text == "auto" else text

    def length(self, attribute: str, default: str = "0") -> float:
        """An attribute in user units."""
        width, height = self.viewport
        whole = width if "x" in attribute or attribute == "width" else height
        text = self.given(attribute) or default
        try:
            return transforms.length(text, math.hypot(width, height) / math.sqrt(2) if attribute == "r" else whole)
        except ValueError:
            raise InputError(f"the {attribute} of {self} is '{text}', which is not a length") from None

    def _is_zero(self, key: str) -> bool:
        return transforms.numbers(self.style.get(key, "1"))[:1] == [0]

    def _paint(self, key: str, default: str) -> Colour | None:
        return parse_paint(self.style.get(key, default), parse_paint(self.style.get("color", "black"), _BLACK))
