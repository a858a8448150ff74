"""The names that a STEP file gives its faces. gmsh drops them, so its faces are recognised by their vertices."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from vemtrim.exceptions import warn
from vemtrim.io.geometry.cad.exchange_files import millimetres_per_unit, plain_contents
from vemtrim.io.geometry.cad.gmsh_process import Gmsh
from vemtrim.io.geometry.cad.model import label_of
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats

_STRING = r"'((?:[^']|'')*)'"
_ENTITY = re.compile(rf"(#\d+)\s*=\s*(\w+)\s*\(\s*{_STRING}([^;]*);")
# What lies between a face and the points of its vertices.
_TOPOLOGY = {
    "FACE_BOUND",
    "FACE_OUTER_BOUND",
    "EDGE_LOOP",
    "VERTEX_LOOP",
    "ORIENTED_EDGE",
    "EDGE_CURVE",
    "VERTEX_POINT",
}

Entities = dict[str, tuple[str, str, str]]  # kind, name and further arguments


def face_names(path: Path, gmsh: Gmsh) -> dict[int, str]:
    """The name of each face that has one, by its tag in the model as it was loaded."""
    if path.suffix.lower() not in (".step", ".stp"):
        return {}
    text = re.sub(r"/\*.*?\*/", "", plain_contents(path).decode().replace("\n", ""))
    entities = {number: (kind, name, rest) for number, kind, name, rest in _ENTITY.findall(text)}
    faces = {number: _plain(name) for number, (kind, name, _) in entities.items() if kind == "ADVANCED_FACE"}
    if not (faces := {number: name for number, name in faces.items() if label_of(name)}):
        return {}
    loaded, unit = gmsh.call("corners"), millimetres_per_unit(path)
    points = np.vstack([corners for _, corners in loaded.values()])
    owner = np.repeat(list(loaded), [len(corners) for _, corners in loaded.values()])
    tree, claims = KDTree(points), defaultdict[frozenset[int], list[str]](list)
    for number, name in faces.items():
        parts = re.findall(r"#\d+", entities[number][2])
        is_plane = entities.get(parts[-1], ("",))[0] == "PLANE"
        vertices = unit * _vertices(entities, parts[:-1])
        near = [set(owner[some].tolist()) for some in tree.query_ball_point(vertices, tolerances.gap_distance(points))]
        tags = {tag for tag in set.intersection(*near or [set()]) if (loaded[tag][0] == "Plane") == is_plane}
        # OpenCASCADE may add the ends of a seam.
        fewest = min((len(loaded[tag][1]) for tag in tags), default=0)
        claims[frozenset(tag for tag in tags if len(loaded[tag][1]) == fewest)].append(name)
    # The two halves of a hole have the same vertices. That does no harm if they have the same name too.
    known = {tags: names[0] for tags, names in claims.items() if len(tags) == len(names) and len(set(names)) == 1}
    lost = {name for tags, names in claims.items() if tags not in known for name in names}
    if lost:
        warn(
            "step-names",
            f"{path}: the faces named '{min(lost)}' cannot be told from others, or are moved by an assembly, so the "
            "name is left out; pick them with side(X, Y, Z)",
        )
    return {tag: name for tags, name in known.items() if name not in lost for tag in tags}


def _vertices(entities: Entities, numbers: list[str]) -> Floats:
    """The points (n, 3) of the vertices of these bounds."""
    points, seen = [], set(numbers)
    while numbers:
        kind, _, rest = entities.get(numbers.pop(), ("", "", ""))
        if kind == "CARTESIAN_POINT":
            points.append(re.findall(r"[-+]?[\d.]+(?:[Ee][-+]?\d+)?", rest))
        elif kind in _TOPOLOGY:
            numbers += (found := set(re.findall(r"#\d+", rest)) - seen)
            seen |= found
    return np.array([point for point in points if len(point) == 3], float).reshape(-1, 3)


def _plain(name: str) -> str:
    """A string without STEP's escapes."""
    name = re.sub(r"\\X2\\((?:[\dA-F]{4})+)\\X0\\", lambda m: bytes.fromhex(m[1]).decode("utf-16-be", "replace"), name)
    return re.sub(r"\\X\\([\dA-F]{2})", lambda m: chr(int(m[1], 16)), name).replace("''", "'").strip()
