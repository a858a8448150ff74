"""CSS in SVG: which declarations hold for an element, and what colours they name."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import cssselect2
import tinycss2
from tinycss2 import color4

# The attributes that are also properties of CSS.
_PRESENTATION = re.compile(r"(fill|stroke|transform).*|color|visibility|display|opacity|overflow|clip-path|mask")
# Drawing programs write white as anything down to #fafafa.
_WHITE = 0.98
_VARIABLE = re.compile(r"var\(\s*(--[\w-]+)\s*(?:,((?:[^()]|\([^()]*\))*))?\)")
_MOST_SUBSTITUTIONS = 20


class Colour(NamedTuple):
    name: str  # its keyword if the file uses that, or else #rrggbb
    is_white: bool


class StyleSheet:
    """The rules of a document's <style> elements, as a screen with a light theme applies them."""

    def __init__(self, root: Element) -> None:
        self._matcher = cssselect2.Matcher()
        self._has_rules = False
        for style in root.iter("style"):
            if _applies(style.get("media", "")):
                self._add(tinycss2.parse_stylesheet("".join(style.itertext()), True, True))
        wrappers = cssselect2.ElementWrapper.from_xml_root(root).iter_subtree() if self._has_rules else ()
        self._wrappers = {wrapper.etree_element: wrapper for wrapper in wrappers}

    def declarations(self, element: Element) -> dict[str, str]:
        """The element's properties by the cascade: attributes, then rules, then its style, then `!important` ones."""
        style = {key: value.strip() for key, value in element.attrib.items() if _PRESENTATION.fullmatch(key)}
        matches = self._matcher.match(self._wrappers[element]) if self._has_rules else []
        declared = [one for _, _, pseudo_element, some in matches if not pseudo_element for one in some]
        declared += _declarations(element.get("style", ""))
        return style | {key: value for _, key, value in sorted(declared, key=lambda declaration: declaration[0])}

    def _add(self, rules: Iterable[Any]) -> None:
        for rule in rules:
            if rule.type == "qualified-rule":
                # CSS asks that a rule which is not understood be skipped.
                with suppress(cssselect2.SelectorError):
                    for selector in cssselect2.compile_selector_list(rule.prelude):
                        self._matcher.add_selector(selector, _declarations(rule.content))
                        self._has_rules = True
            elif rule.type == "at-rule" and rule.content and _holds(rule):
                self._add(tinycss2.parse_rule_list(rule.content, True, True))


def _holds(rule: Any) -> bool:
    """Whether the rules inside an at-rule count."""
    if rule.lower_at_keyword == "media":
        return _applies(tinycss2.serialize(rule.prelude))
    return rule.lower_at_keyword in ("layer", "supports")


def _applies(media: str) -> bool:
    """Whether a list of media queries takes in any screen with a light theme."""
    always = r"(only )?(all|screen|)( and )?(\(prefers-color-scheme: ?light\))?|not print"
    return any(re.fullmatch(always, " ".join(query.lower().split())) for query in media.split(","))


def _declarations(source: Any) -> list[tuple[bool, str, str]]:
    """Parse a list of declarations into tuples (is important, property, value)."""
    return [
        (item.important, item.name if item.name.startswith("--") else item.lower_name, _text(item.value))
        for item in tinycss2.parse_declaration_list(source, True, True)
        if item.type == "declaration"
    ]


def _text(tokens: Iterable[Any]) -> str:
    return "".join(token.serialize() for token in tokens if token.type != "comment").strip()


def with_variables(value: str, variables: Mapping[str, str]) -> str:
    """The value with each `var(--name, fallback)` replaced."""
    for _ in range(_MOST_SUBSTITUTIONS):
        value, count = _VARIABLE.subn(lambda match: variables.get(match[1], match[2] or ""), value, count=1)
        if not count:
            break
    return value.strip()


@lru_cache(1024)
def parse_paint(text: str, current: Colour | None) -> Colour | None:
    """The colour of a fill or a stroke, or None if it leaves no trace. Text that names none raises ValueError."""
    # What follows the first value is for printers, such as an ICC colour, or for a gradient that is missing.
    token = next(_significant(tinycss2.parse_component_value_list(text)), None)
    word = getattr(token, "lower_value", None) or getattr(token, "lower_name", None)
    if token is None or word == "none":
        return None
    if token.type == "url" or word == "url":
        return Colour("".join(re.findall(r"#([^\s'\")]+)", text)[:1]) or "pattern", False)
    if word == "light-dark":
        return parse_paint(_text(token.arguments), current)
    if word in ("currentcolor", "context-fill", "context-stroke"):
        return current
    if (colour := color4.parse_color(token)) is None:
        raise ValueError(text)
    if not colour.alpha:
        return None
    name, lightness = _name_and_lightness(colour, token)
    return Colour(token.lower_value if token.type == "ident" else name, lightness >= _WHITE)


def _name_and_lightness(colour: Any, token: Any) -> tuple[str, float]:
    if colour.space in ("hsl", "hwb"):
        colour = colour.to("srgb")
    first, *others = channels = [channel or 0 for channel in colour.coordinates]
    if colour.space == "srgb":
        return "#" + "".join(f"{round(255 * min(max(channel, 0), 1)):02x}" for channel in channels), min(channels)
    lightness = {"lab": first / 100, "lch": first / 100, "oklab": first, "oklch": first}
    return token.serialize(), lightness.get(colour.space, min(first, *others))


def _significant(tokens: Iterable[Any]) -> Iterator[Any]:
    return (token for token in tokens if token.type not in ("whitespace", "comment"))
