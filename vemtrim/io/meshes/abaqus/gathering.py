"""The instances of an assembly as one list of elements, with its sets and surfaces as named cells and lines."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.meshes.abaqus.model import FREE_SIDES, Named, Scope, SetKind, label_of
from vemtrim.io.meshes.raw import Elements
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Ints, find


def gather(assembly: Scope) -> Elements:
    """The model, with a line element for each edge that a node set or a surface names."""
    scopes = [*assembly.instances.values(), assembly]
    mesh = _Mesh(scopes)
    groups, lines = {}, {}
    for name, entries in _by_name(scopes).items():
        groups[name], lines[name] = mesh.select(entries)

    parts, count = [mesh.nodes], len(mesh.nodes)
    for name, edges in lines.items():
        groups[name] = np.r_[groups[name], count + np.arange(len(edges))]
        parts.append(Polygons.of(edges))
        count += len(edges)
    vertices = np.pad(mesh.vertices, (0, count - len(mesh.nodes)), constant_values=2)
    return Elements(points=mesh.points, nodes=Polygons.join(parts), vertices=vertices, groups=groups)


def _by_name(scopes: Sequence[Scope]) -> dict[str, list[Named]]:
    """A name covers all instances of its part. If several parts have it, each instance's name is put before it."""
    shown = [(scope, key, entry) for scope in scopes for key, entry in scope.names.items() if _is_shown(entry)]
    parts, spellings = defaultdict(set), dict[str, str]()
    for scope, key, entry in shown:
        parts[key].add(scope.part)
        spellings.setdefault(key, entry.spelling)
    entries = defaultdict(list)
    for scope, key, entry in shown:
        is_ambiguous = len(parts[key]) > 1 and scope.name
        entries[f"{scope.name}.{entry.spelling}" if is_ambiguous else spellings[key]].append(entry)
    return entries


def _is_shown(entry: Named) -> bool:
    return entry.is_shown or bool(entry.surface_sides or entry.surface_nodes)


def _sets(entries: Sequence[Named], kind: SetKind) -> Iterator[Ints]:
    return (entry.sets[kind] for entry in entries if entry.is_shown and kind in entry.sets)


class _Mesh:
    """The nodes and elements of all scopes, numbered through."""

    def __init__(self, scopes: Sequence[Scope]) -> None:
        blocks = [block for scope in scopes for block in scope.blocks]
        if not blocks:
            raise InputError("it has no cells")
        keys, points = zip(*(scope.nodes() for scope in scopes))
        self.node_keys = np.concatenate(keys)
        self.points = np.concatenate([scope.placement.place(some) for scope, some in zip(scopes, points)])
        self.element_keys = np.concatenate([block.keys for block in blocks])
        self.vertices = np.concatenate([np.full(len(block.keys), block.vertices) for block in blocks])

        keyed = Polygons.join([Polygons.of(block.nodes) for block in blocks])
        self.nodes = Polygons(keyed.offsets, find(self.node_keys, keyed.nodes))
        if len(missing := keyed.nodes[self.nodes.nodes < 0]):
            raise InputError(f"an element has the node {label_of(missing[0])}, which is not defined")
        cells, _ = Elements(points=self.points, nodes=self.nodes, vertices=self.vertices).cells()
        self.sides, self.is_free = cells.sides(), cells.twins() < 0
        self.side_to_element = np.flatnonzero(self.vertices > 2)[cells.owners()]
        self.side_numbers = np.arange(len(self.sides)) - cells.offsets[cells.owners()]

    def select(self, entries: Sequence[Named]) -> tuple[Ints, Ints]:
        """The elements and the edges (n, 2) that go by a name."""
        elements = _positions(self.element_keys, list(_sets(entries, "ELSET")))
        nodes = _positions(self.node_keys, list(_sets(entries, "NSET")))
        edges = self.sides[:0]
        # Abaqus/CAE writes both sets for a face and for an edge; an edge lacks some nodes of its elements.
        is_face = len(elements) and np.isin(self.nodes.take(elements).nodes, nodes).all()
        if len(nodes) and not is_face:
            elements, edges = elements[:0], self._edges_between(nodes)

        surface_nodes = [keys for entry in entries for keys in entry.surface_nodes]
        if surface_nodes:
            edges = self._edges_between(_positions(self.node_keys, surface_nodes))
        if surface_sides := [pair for entry in entries for pair in entry.surface_sides]:
            edges = np.concatenate([self._sides_of(keys, side) for keys, side in surface_sides])
        return elements, edges

    def _edges_between(self, nodes: Ints) -> Ints:
        """Those on the boundary if there are any: an edge across a corner also has both ends in the set."""
        within = np.isin(self.sides, nodes).all(axis=1)
        on_boundary = within & self.is_free
        return self.sides[on_boundary if on_boundary.any() else within]

    def _sides_of(self, element_keys: Ints, side: int) -> Ints:
        is_member = np.isin(self.element_keys, element_keys)[self.side_to_element]
        return self.sides[is_member & (self.is_free if side == FREE_SIDES else self.side_numbers == side)]


def _positions(keys: Ints, sets: list[Ints]) -> Ints:
    """Where the members of the sets are among the keys. A generated set may span labels that are not in use."""
    return np.flatnonzero(np.isin(keys, np.concatenate([keys[:0], *sets])))
