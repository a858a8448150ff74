"""Lengths, angles and transforms, as SVG attributes and CSS write them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from vemtrim.support.arrays import Floats

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"({NUMBER})\s*(%|[a-zA-Z]*)")
_FUNCTION = re.compile(r"[\s,]*(\w+)\s*\(([^()]*)\)[\s,]*")
_PIXELS = {"": 1, "px": 1, "in": 96, "cm": 96 / 2.54, "mm": 96 / 25.4, "pt": 96 / 72, "pc": 16, "em": 16, "ex": 8}
_RADIANS = {"": math.pi / 180, "deg": math.pi / 180, "rad": 1, "grad": math.pi / 200, "turn": math.tau}
_ORIGINS = {"left": "0%", "top": "0%", "center": "50%", "right": "100%", "bottom": "100%"}

# Every function here raises ValueError for text that it cannot read.


def numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(NUMBER, text)]


def length(text: str, whole: float) -> float:
    """A length in user units. Percentages are of `whole`."""
    return _quantity(text, {**_PIXELS, "%": whole / 100})


def factor(text: str) -> float:
    return _quantity(text, {"": 1, "%": 0.01})


def affine(a: float = 1, b: float = 0, c: float = 0, d: float = 1, e: float = 0, f: float = 0) -> Floats:
    """SVG's matrix(a b c d e f), as a matrix (4, 4) that multiplies rows (x, y, z, 1) from the right."""
    return np.array([[a, b, 0, 0], [c, d, 0, 0], [0, 0, 1, 0], [e, f, 0, 1]], float)


def parse_transform(text: str, origin: str, box: Sequence[float]) -> Floats:
    """The matrix of a list of transforms about an `origin`. Percentages refer to `box`, (x, y, width, height)."""
    if _FUNCTION.sub("", text).strip():
        raise ValueError(text)
    matrix = np.eye(4)
    for name, arguments in _FUNCTION.findall(text):
        if _QUANTITY.sub("", arguments).strip(", \t\n"):
            raise ValueError(arguments)
        values = [match[0] for match in _QUANTITY.finditer(arguments)]
        matrix = _function(name.lower(), values, box[2], box[3]) @ matrix
    x, y = _origin(origin, box)
    return affine(e=-x, f=-y) @ matrix @ affine(e=x, f=y)


def fit_view_box(box: Sequence[float], width: float, height: float, aspect: str) -> Floats:
    """The matrix that fits a viewBox into a viewport at the origin, as `preserveAspectRatio` asks."""
    scales = np.array([width / box[2], height / box[3]])
    if "none" not in aspect:
        scales[:] = scales.max() if "slice" in aspect else scales.min()
    shares = [0 if f"{axis}Min" in aspect else 1 if f"{axis}Max" in aspect else 0.5 for axis in "xY"]
    x, y = shares * ([width, height] - scales * box[2:]) - scales * box[:2]
    return affine(a=scales[0], d=scales[1], e=x, f=y)


def _function(name: str, values: list[str], width: float, height: float) -> Floats:
    match name, values:
        case "matrix", [_, _, _, _, _, _]:
            return affine(*map(float, values))
        case "translate" | "translatex", [x]:
            return affine(e=length(x, width))
        case "translatey", [y]:
            return affine(f=length(y, height))
        case ("translate", [x, y]) | ("translate3d", [x, y, _]):
            return affine(e=length(x, width), f=length(y, height))
        case "scale", [_] | [_, _]:
            return affine(a=factor(values[0]), d=factor(values[-1]))
        case "scalex", [x]:
            return affine(a=factor(x))
        case "scaley", [y]:
            return affine(d=factor(y))
        case "rotate" | "rotatez", [angle]:
            cos, sin = math.cos(_angle(angle)), math.sin(_angle(angle))
            return affine(cos, sin, -sin, cos)
        case "rotate", [angle, x, y]:
            return parse_transform(f"rotate({angle})", f"{x} {y}", (0, 0, width, height))
        case "skew" | "skewx", [x]:
            return affine(c=math.tan(_angle(x)))
        case "skewy", [y]:
            return affine(b=math.tan(_angle(y)))
        case "skew", [x, y]:
            return affine(b=math.tan(_angle(y)), c=math.tan(_angle(x)))
    raise ValueError(name)


def _origin(text: str, box: Sequence[float]) -> tuple[float, float]:
    first, second = [*(text.lower().replace(",", " ").split() or ["0", "0"]), "center"][:2]
    if first in ("top", "bottom") or second in ("left", "right"):
        first, second = second, first
    return box[0] + length(_ORIGINS.get(first, first), box[2]), box[1] + length(_ORIGINS.get(second, second), box[3])


def _angle(text: str) -> float:
    return _quantity(text, _RADIANS)


def _quantity(text: str, units: dict[str, float]) -> float:
    if not (match := _QUANTITY.fullmatch(text.strip())) or match[2].lower() not in units:
        raise ValueError(text)
    return float(match[1]) * units[match[2].lower()]
