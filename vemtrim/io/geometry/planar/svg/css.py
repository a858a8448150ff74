"""The values of CSS properties in SVG: which are valid, their variables, and what colours they name."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import tinycss2
from tinycss2 import color4

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?"
_GRAMMAR = {
    "fill-rule": "nonzero|evenodd",
    "visibility": "visible|hidden|collapse",
    "display": r"none|contents|((inline|block|flow|flex|grid|table|list|run|ruby|compact|marker)[\w-]* ?)+",
    **dict.fromkeys(("opacity", "fill-opacity", "stroke-opacity"), rf"{_NUMBER}%?|calc\(.*"),
    "stroke-width": rf"{_NUMBER}(%|[a-z]*)|calc\(.*",
}
# Drawing programs write white as anything down to #fafafa.
_WHITE = 0.98
_VARIABLE = re.compile(r"var\(\s*(--[\w-]+)\s*(?:,((?:[^()]|\([^()]*\))*))?\)")
_MOST_SUBSTITUTIONS = 20


class Colour(NamedTuple):
    name: str  # its keyword if the file uses that, or else #rrggbb
    code: str  # the same for all spellings of one colour
    is_white: bool


def is_valid(key: str, value: str) -> bool:
    """Whether a property can have this value. CSS drops a declaration that cannot, so that an earlier one holds."""
    if key in ("fill", "stroke", "color"):
        with suppress(ValueError):
            parse_paint(value, None)
            return bool(value)
        return False
    return key not in _GRAMMAR or bool(re.fullmatch(_GRAMMAR[key], value, re.IGNORECASE))


def text_of(tokens: Iterable[Any]) -> str:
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
        name = "".join(re.findall(r"#([^\s'\")]+)", text)[:1]) or "pattern"
        return Colour(name, name, False)
    if word == "light-dark":
        return parse_paint(text_of(token.arguments), current)
    if word in ("currentcolor", "context-fill", "context-stroke"):
        return current
    if (colour := color4.parse_color(token)) is None:
        raise ValueError(text)
    if not colour.alpha:
        return None
    name, lightness = _name_and_lightness(colour, token)
    return Colour(token.lower_value if token.type == "ident" else name, name, lightness >= _WHITE)


def code_of(text: str) -> str:
    """The code of the colour that the text spells, or else the text."""
    with suppress(ValueError):
        if colour := parse_paint(text, None):
            return colour.code
    return text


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
