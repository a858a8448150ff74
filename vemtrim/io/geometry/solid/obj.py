"""Wavefront OBJ files: their vertices, faces, groups and objects."""

import re
from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.geometry.solid.polygons import triangulate_polygons
from vemtrim.geometry.solid.soup import Soup
from vemtrim.io.text import read_text

_COMMENT = r"#.*"


def read(path: Path) -> tuple[Soup, list[str]]:
    """The triangles, and the names of their labels 1, 2, …: the groups, or else the objects if there are several."""
    points: list[tuple[float, float, float]] = []
    corners: list[int] = []
    sizes, owners, owner = [], [], {"g": "", "o": ""}
    for number, (keyword, *words) in _statements(read_text(path, remarks=f"{_COMMENT}|(?:mtllib|usemtl).*")):
        try:
            if keyword == "v":
                x, y, z = map(float, words[:3])
                points.append((x, y, z))
            elif keyword == "f":
                corners += _face(words, len(points))
                sizes.append(len(words))
                owners.append((owner["g"], owner["o"]))
            elif keyword in owner:
                owner |= {"g": "", keyword: "" if words == ["default"] else " ".join(words)}
            elif keyword == "surf":
                raise InputError(f"line {number} has a free-form surface; export the part as triangles, or as STEP")
        except InputError:
            raise
        except ValueError:
            what = "a vertex of three numbers" if keyword == "v" else "a face of three or more vertices"
            raise InputError(f"line {number} is not {what}") from None
    if corners and max(corners) >= len(points):
        raise InputError(f"a face has the vertex {max(corners) + 1}, but there are only {len(points)}")
    has_objects = len({name for _, name in owners}) > 1
    titles = [group or (name if has_objects else "") for group, name in owners]
    label = {name: number for number, name in enumerate(dict.fromkeys(["", *titles]))}
    labels = np.array([label[title] for title in titles], int)
    soup = triangulate_polygons(np.reshape(points, (-1, 3)), np.array(corners, int), np.array(sizes, int), labels)
    return soup, list(label)[1:]


def _statements(text: str) -> list[tuple[int, list[str]]]:
    """The words of each statement, with the line on which it ends."""
    statements, words = [], list[str]()
    for number, line in enumerate([*re.sub(_COMMENT, "", text).split("\n"), ""], 1):
        words += line.rstrip().removesuffix("\\").split()
        if words and not line.rstrip().endswith("\\"):
            statements.append((number, words))
            words = []
    return statements


def _face(words: list[str], count: int) -> list[int]:
    """The vertices of a face, from 0. The file counts them from 1, or back from the last of the `count` so far."""
    numbers = [int(word.partition("/")[0]) for word in words]
    if len(numbers) < 3 or 0 in numbers or min(numbers) < -count:
        raise ValueError
    return [number - 1 if number > 0 else count + number for number in numbers]
