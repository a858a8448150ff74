"""Versions 4.0 and 4.1 of gmsh's format.

They are read here, because meshio fails where only some elements are in physical groups, and loses unnamed groups that
overlap; gmsh itself would need libGLU, and would run the options file that lies beside the mesh.

Version 4.0 has shorter section headers, puts an entity's tag before its dimension, labels with ints, and lists each
node's label with its coordinates.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.meshes.msh.sections import Numbers, body_of, physical_names
from vemtrim.io.meshes.raw import SOLID, Elements
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Floats, Ints, find

Entity = tuple[int, int]  # dimension and tag


class _Shape(NamedTuple):
    vertices: int
    order: int
    nodes: int


# gmsh's element types of the orders 1 to 10. An incomplete one has no nodes inside.
_LINES = (1, 8, 26, 27, 28, 62, 63, 64, 65, 66)
_TRIANGLES = (2, 9, 21, 23, 25, 42, 43, 44, 45, 46)
_QUADRILATERALS = (3, 10, 36, 37, 38, 47, 48, 49, 50, 51)
_INCOMPLETE = {3: (2, 9, 20, 22, 24, 52, 53, 54, 55, 56), 4: (3, 16, 39, 40, 41, 57, 58, 59, 60, 61)}
# The common solids, and their number of nodes.
_SOLIDS = {4: 4, 5: 8, 6: 6, 7: 5, 11: 10, 12: 27, 13: 18, 14: 14, 17: 20, 18: 15, 19: 13}
_SHAPES = {
    15: _Shape(0, 1, 1),
    **{code: _Shape(2, k, k + 1) for k, code in enumerate(_LINES, 1)},
    **{code: _Shape(3, k, (k + 1) * (k + 2) // 2) for k, code in enumerate(_TRIANGLES, 1)},
    **{code: _Shape(4, k, (k + 1) ** 2) for k, code in enumerate(_QUADRILATERALS, 1)},
    **{code: _Shape(n, k, n * k) for n, codes in _INCOMPLETE.items() for k, code in enumerate(codes, 1)},
    **{code: _Shape(SOLID, 1, nodes) for code, nodes in _SOLIDS.items()},
}


class _Block(NamedTuple):
    entity: Entity
    shape: _Shape
    nodes: Ints  # (elements, shape.nodes) labels


def read(content: bytes, is_4_0: bool, is_binary: bool, size_bytes: int) -> Elements:
    if body_of(content, "PartitionedEntities"):
        raise InputError("it is partitioned; save it from gmsh in one piece")

    def section(name: str) -> Numbers:
        return Numbers(content, name, is_binary, size_bytes)

    physicals = _physicals(section("Entities"), is_4_0) if body_of(content, "Entities") else {}
    labels, points = _nodes(section("Nodes"), is_4_0)
    blocks = _blocks(section("Elements"), is_4_0)
    counts = [len(block.nodes) for block in blocks]
    if not sum(counts):
        raise InputError("it has no cells")

    names, groups = physical_names(content), defaultdict(list)
    for block, stop in zip(blocks, np.cumsum(counts)):
        for tag in physicals.get(block.entity, ()):
            name = names.get((block.entity[0], tag)) or str(tag)
            groups[name].append(np.arange(stop - len(block.nodes), stop))
    labelled = Polygons.join([Polygons.of(block.nodes) for block in blocks])
    return Elements(
        points=points,
        nodes=Polygons(labelled.offsets, find(labels, labelled.nodes)),
        vertices=np.repeat([block.shape.vertices for block in blocks], counts),
        orders=np.repeat([block.shape.order for block in blocks], counts),
        groups={name: np.concatenate(parts) for name, parts in groups.items()},
    )


def _physicals(numbers: Numbers, is_4_0: bool) -> dict[Entity, list[int]]:
    """The physical groups of each entity."""
    physicals = {}
    for dimension, count in enumerate(numbers.sizes(4)):
        for _ in range(count):
            (tag,) = numbers.ints(1).tolist()
            numbers.floats(6 if dimension or is_4_0 else 3)  # its box, or its place
            physicals[dimension, tag] = np.abs(numbers.ints(numbers.sizes(1)[0])).tolist()
            if dimension:
                numbers.ints(numbers.sizes(1)[0])  # the entities that bound it
    return physicals


def _block_count(numbers: Numbers, is_4_0: bool) -> int:
    return numbers.sizes(2 if is_4_0 else 4)[0]


def _block_header(numbers: Numbers, is_4_0: bool) -> tuple[Entity, int, int]:
    """The block's entity, its kind, and its length."""
    first, second, kind = numbers.ints(3).tolist()
    return (second, first) if is_4_0 else (first, second), kind, numbers.sizes(1)[0]


def _nodes(numbers: Numbers, is_4_0: bool) -> tuple[Ints, Floats]:
    labels, points = [np.empty(0, int)], [np.empty((0, 3))]
    for _ in range(_block_count(numbers, is_4_0)):
        (dimension, _), is_parametric, length = _block_header(numbers, is_4_0)
        width = 3 + dimension * is_parametric
        if is_4_0:
            some_labels, rows = numbers.labelled_rows(length, width)
        else:
            some_labels, rows = numbers.sizes(length), numbers.floats(length * width).reshape(length, width)
        labels.append(some_labels)
        points.append(rows[:, :3])
    return np.concatenate(labels), np.concatenate(points)


def _blocks(numbers: Numbers, is_4_0: bool) -> list[_Block]:
    blocks, take = [], numbers.ints if is_4_0 else numbers.sizes
    for _ in range(_block_count(numbers, is_4_0)):
        entity, code, length = _block_header(numbers, is_4_0)
        if code not in _SHAPES:
            raise InputError(f"it has {entity[0]}D elements of gmsh's type {code}, which cannot be used")
        width = 1 + _SHAPES[code].nodes
        blocks.append(_Block(entity, _SHAPES[code], take(length * width).reshape(length, width)[:, 1:]))
    return blocks
