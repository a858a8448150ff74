"""MFEM's meshes with straight sides, in versions 1.0 to 1.3 of its format."""

import re
import shlex
from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.meshes.raw_mesh import Elements, numbered_groups
from vemtrim.io.text import decode
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Floats, Ints, expand, offsets_of

START = re.compile(r"\s*MFEM mesh v1\.")
# The number of vertices of a point, a segment, a triangle and a square, by the number of their geometry.
_VERTICES = np.array([1, 2, 3, 4])
_LINEAR = re.compile(r"Linear|H1(@\w|Pos)?_2D_P1")


def read(path: Path) -> Elements:
    """Regions and curves are named by the sets that their attributes are in, or else by the attribute numbers."""
    text, _ = decode(path.read_bytes())
    _, *pieces = re.split(r"(?m)^[ \t]*([a-z_]+)[ \t]*$", re.sub(r"(?m)^[ \t]*#.*", "", text))
    sections = dict(zip(pieces[::2], pieces[1::2]))
    if (dimension := int(sections["dimension"])) != 2:
        raise InputError(f"it is an MFEM mesh in {dimension}D; only planar meshes can be used")

    cells, materials = _elements(sections["elements"])
    edges, boundaries = _elements(sections["boundary"])
    nodes, labels = Polygons.join([cells, edges]), np.r_[materials, boundaries]
    groups, is_named = dict[str, Ints](), np.zeros(len(labels), bool)
    for section, is_chosen in [("attribute_sets", nodes.sizes > 2), ("bdr_attribute_sets", nodes.sizes == 2)]:
        for name, attributes in _sets(sections.get(section, "0")).items():
            members = np.flatnonzero(is_chosen & np.isin(labels, attributes))
            groups[name] = np.r_[groups.get(name, members[:0]), members]
            is_named[members] = True
    groups |= numbered_groups(np.where(is_named, 0, labels))
    return Elements(points=_points(sections), nodes=nodes, vertices=nodes.sizes, groups=groups)


def _elements(section: str) -> tuple[Polygons, Ints]:
    """The elements and their attributes. A row holds the attribute, the geometry and the vertices."""
    count, *rows = filter(str.strip, section.splitlines())
    if len(rows) != int(count):
        raise InputError(f"it is cut short: it announces {int(count):,} elements and lists {len(rows):,}")
    numbers = np.array(" ".join(rows).split(), int)
    starts = offsets_of(np.array([len(row.split()) for row in rows], int))[:-1]
    sizes = _VERTICES[numbers[starts + 1]]
    element, rank = expand(sizes)
    return Polygons(offsets_of(sizes), numbers[starts[element] + 2 + rank]), numbers[starts]


def _sets(section: str) -> dict[str, list[int]]:
    _count, *rows = filter(None, map(shlex.split, section.splitlines()))
    return {name: list(map(int, attributes)) for name, _size, *attributes in rows}


def _points(sections: dict[str, str]) -> Floats:
    count, *numbers = sections["vertices"].split()
    if "nodes" not in sections:
        return np.array(numbers[1:], float).reshape(int(count), int(numbers[0]))
    # The points are the values of a finite element function.
    header = dict(re.findall(r"(\w+):\s*(\S+)", sections["nodes"]))
    if not _LINEAR.fullmatch(space := header["FiniteElementCollection"]):
        raise InputError(
            f"it is a curved or periodic MFEM mesh, with nodes in {space}, which is not read; save it with PrintVTU"
        )
    values = np.array(sections["nodes"].partition("Ordering:")[2].split()[1:], float)
    is_by_point = header["Ordering"] == "1"
    return values.reshape(int(count), int(header["VDim"]), order="C" if is_by_point else "F")
