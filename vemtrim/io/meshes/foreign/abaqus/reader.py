"""Reading an input file: its parts are instantiated in the assembly, which is flattened into one list of elements."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError, warn
from vemtrim.io.meshes.foreign.abaqus import keywords
from vemtrim.io.meshes.foreign.abaqus.cards import Card, cards_in, in_full, not_read
from vemtrim.io.meshes.foreign.abaqus.model import FREE_SIDES, NamedSets, RigidMotion, Scope, SetKind, label_of
from vemtrim.io.meshes.raw_mesh import Elements
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Ints, edge_keys, find

_KEYWORDS: dict[str, Callable[[Card, Scope], None]] = {
    "NODE": keywords.read_node,
    "SYSTEM": keywords.read_system,
    "NGEN": keywords.read_ngen,
    "NFILL": keywords.read_nfill,
    "ELEMENT": keywords.read_element,
    "ELGEN": keywords.read_elgen,
    "NSET": keywords.read_nset,
    "ELSET": keywords.read_elset,
    "SURFACE": keywords.read_surface,
}


def read(path: Path) -> Elements:
    """The elements of the model. Element sets name regions; node sets, surfaces and sets of lines name curves."""
    assembly = scope = Scope(0)
    parts: dict[str, tuple[str, list[Card]]] = {}  # the spelling and the cards of each
    open_part: list[Card] | None = None
    for card in cards_in(path):
        if card.keyword == "PART":
            open_part = []
            parts[card.options["NAME"].upper()] = card.options["NAME"], open_part
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            open_part, scope = None, assembly
        elif open_part is not None:
            open_part.append(card)
        elif card.keyword == "INSTANCE":
            card.refuse_options("INSTANCE", "LIBRARY")
            if (part := card.options["PART"].upper()) not in parts:
                raise InputError(f"it uses the part {card.options['PART']}, which it does not define")
            scope = _add_instance(assembly, card.options["NAME"], *parts[part], _placement(card))
        elif _removes_elements(card):
            warn(
                "abaqus-model-change",
                f"{path}: *MODEL CHANGE takes elements out of a step; the mesh is read with all of its elements",
            )
        else:
            _apply(card, scope)
    if not assembly.instances:  # parts with no assembly stand where they were drawn
        for name, cards in parts.values():
            _add_instance(assembly, name, name, cards, RigidMotion())
    return _flatten(assembly)


def _add_instance(assembly: Scope, name: str, part: str, cards: Iterable[Card], placement: RigidMotion) -> Scope:
    instance = assembly.instances[name.upper()] = Scope(len(assembly.instances) + 1, name, part, placement)
    for card in cards:
        _apply(card, instance)
    return instance


def _apply(card: Card, scope: Scope) -> None:
    if card.keyword in _KEYWORDS:
        _refuse_parameters(card)
        _KEYWORDS[card.keyword](card, scope)
    elif entry := scope.names.get(card.options.get("ELSET", "").upper()):
        entry.is_pair &= not card.keyword.startswith(("SOLID", "SHELL", "MEMBRANE", "COHESIVE", "GASKET"))
    if card.keyword != "ELSET":
        scope.last_node_set = scope.named(card.options["NSET"]) if card.keyword == "NSET" else None


def _removes_elements(card: Card) -> bool:
    is_of_elements = in_full(card.options.get("TYPE", "ELEMENT"), ["ELEMENT"]) == "ELEMENT"
    return card.keyword == "MODELCHANGE" and is_of_elements and not card.options.keys() & {"ADD", "ACTIVATE"}


def _refuse_parameters(card: Card) -> None:
    if parameter := re.search(r"<\w+>", card.text):
        raise not_read(f"the *PARAMETER {parameter[0]}")


def _placement(card: Card) -> RigidMotion:
    """The rigid motion of an *INSTANCE: a translation, and then a rotation about a line."""
    from scipy.spatial.transform import Rotation

    _refuse_parameters(card)
    table = card.table(7)
    shift = table[0, :3] if len(table) else np.zeros(3)
    if len(table) < 2:
        return RigidMotion(origin=shift)
    start, end, degrees = table[1, :3], table[1, 3:6], table[1, 6]
    axis = (end - start) / np.linalg.norm(end - start)
    matrix = Rotation.from_rotvec(degrees * axis, degrees=True).as_matrix()
    return RigidMotion(matrix.T, matrix @ (shift - start) + start)


def _flatten(assembly: Scope) -> Elements:
    """The elements of all instances, and a line element for each edge that a node set or a surface names."""
    scopes = [*assembly.instances.values(), assembly]
    mesh = _FlatModel(scopes)
    groups, lines = {}, {}
    for name, entries in _by_name(scopes).items():
        groups[name], lines[name] = mesh.select(entries)
        if (surface := mesh.surface(entries)) is not None:
            if len(lines[name]) and set(edge_keys(lines[name])) != set(edge_keys(surface)):
                groups[f"{name}.nodes"], lines[f"{name}.nodes"] = groups[name][:0], lines[name]
            lines[name] = surface

    parts, count = [mesh.nodes], len(mesh.nodes)
    for name, edges in lines.items():
        groups[name] = np.r_[groups[name], count + np.arange(len(edges))]
        parts.append(Polygons.of(edges))
        count += len(edges)
    vertices = np.pad(mesh.vertices, (0, count - len(mesh.nodes)), constant_values=2)
    return Elements(points=mesh.points, nodes=Polygons.join(parts), vertices=vertices, groups=groups)


def _by_name(scopes: Sequence[Scope]) -> dict[str, list[NamedSets]]:
    """The sets and surfaces that go by each name.

    A name covers all instances of its part. If several parts have it, it is prefixed with each instance's name.
    """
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


def _is_shown(entry: NamedSets) -> bool:
    return bool(entry.shown or entry.surface_sides or entry.surface_nodes)


def _sets(entries: Sequence[NamedSets], kind: SetKind) -> Iterator[Ints]:
    return (entry.sets[kind] for entry in entries if kind in entry.shown)


class _FlatModel:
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

    def select(self, entries: Sequence[NamedSets]) -> tuple[Ints, Ints]:
        """The elements and the edges (n, 2) that the sets of one name stand for."""
        elements = _positions(self.element_keys, list(_sets(entries, "ELSET")))
        nodes = _positions(self.node_keys, list(_sets(entries, "NSET")))
        covered = self.nodes.take(elements).nodes
        is_pair = all(entry.is_pair for entry in entries)
        if not len(nodes) or (len(elements) and np.array_equal(np.unique(covered), nodes)):
            return elements, self.sides[:0]
        # For an edge, Abaqus/CAE writes its nodes and also the elements along it, which are not meant as a region.
        along = self.side_to_element[np.isin(self.sides[:, 0], nodes)]
        is_edge = is_pair and np.isin(elements, along).all() and not np.isin(covered, nodes).all()
        return elements[:0] if is_edge else elements, self._edges_between(nodes)

    def surface(self, entries: Sequence[NamedSets]) -> Ints | None:
        """The edges (n, 2) of the surface of one name, if there is one."""
        edges = [self._sides_of(keys, side) for entry in entries for keys, side in entry.surface_sides]
        if nodes := [keys for entry in entries for keys in entry.surface_nodes]:
            edges.append(self._edges_between(_positions(self.node_keys, nodes)))
        return np.concatenate(edges) if edges else None

    def _edges_between(self, nodes: Ints) -> Ints:
        """The edges (n, 2) with both ends among `nodes`.

        If any are on the boundary, only those count: an edge across a corner also has both ends in the set.
        """
        within = np.isin(self.sides, nodes).all(axis=1)
        on_boundary = within & self.is_free
        return self.sides[on_boundary if on_boundary.any() else within]

    def _sides_of(self, element_keys: Ints, side: int) -> Ints:
        is_member = np.isin(self.element_keys, element_keys)[self.side_to_element]
        return self.sides[is_member & (self.is_free if side == FREE_SIDES else self.side_numbers == side)]


def _positions(keys: Ints, sets: list[Ints]) -> Ints:
    """Where the members of the sets are among the keys. A generated set may span labels that are not in use."""
    return np.flatnonzero(np.isin(keys, np.concatenate([keys[:0], *sets])))
