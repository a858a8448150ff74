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
from vemtrim.io.meshes.solid.foreign_cells import faces_of
from vemtrim.mesh.connectivity import Connectivity
from vemtrim.mesh.solid.repair import vertex_set_keys
from vemtrim.support.arrays import Ints, cyclic_next, find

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
    """The elements of the model. Element sets name regions; node sets, surfaces and sets of facets name sides."""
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
    """The elements of all instances, and an element for each edge or face that a node set or a surface names."""
    scopes = [*assembly.instances.values(), assembly]
    mesh = _FlatModel(scopes)
    groups, sides = {}, {}
    for name, entries in _by_name(scopes).items():
        groups[name], sides[name] = mesh.select(entries)
        if (surface := mesh.surface(entries)) is not None:
            if len(sides[name]) and set(vertex_set_keys(sides[name])) != set(vertex_set_keys(surface)):
                groups[f"{name}.nodes"], sides[f"{name}.nodes"] = groups[name][:0], sides[name]
            sides[name] = surface

    parts, count = [mesh.nodes], len(mesh.nodes)
    for name, own in sides.items():
        groups[name] = np.r_[groups[name], count + np.arange(len(own))]
        parts.append(own)
        count += len(own)
    vertices = np.concatenate([mesh.vertices, *(part.sizes for part in parts[1:])])
    return Elements(points=mesh.points, nodes=Connectivity.join(parts), vertices=vertices, groups=groups)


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

        keyed = Connectivity.join([Connectivity.of(block.nodes) for block in blocks])
        self.nodes = Connectivity(keyed.offsets, find(self.node_keys, keyed.nodes))
        if len(missing := keyed.nodes[self.nodes.nodes < 0]):
            raise InputError(f"an element has the node {label_of(missing[0])}, which is not defined")
        elements = Elements(points=self.points, nodes=self.nodes, vertices=self.vertices)
        if elements.has_solids:
            self.sides, self.side_to_element, self.side_numbers = faces_of(elements)
            _, side, counts = np.unique(vertex_set_keys(self.sides), return_inverse=True, return_counts=True)
            self.is_free = counts[side] == 1
        else:
            cells, _ = elements.cells()
            self.sides, self.is_free = Connectivity.of(cells.sides()), cells.twins() < 0
            self.side_to_element = np.flatnonzero(self.vertices > 2)[cells.owners()]
            self.side_numbers = np.arange(len(self.sides)) - cells.offsets[cells.owners()]

    def select(self, entries: Sequence[NamedSets]) -> tuple[Ints, Connectivity]:
        """The elements and the sides that the sets of one name stand for."""
        elements = _positions(self.element_keys, list(_sets(entries, "ELSET")))
        nodes = _positions(self.node_keys, list(_sets(entries, "NSET")))
        covered = self.nodes.take(elements).nodes
        is_pair = all(entry.is_pair for entry in entries)
        if not len(nodes) or (len(elements) and np.array_equal(np.unique(covered), nodes)):
            return elements, self.sides.take(nodes[:0])
        # For an edge, Abaqus/CAE writes its nodes and also the elements along it, which are not meant as a region.
        along = self.side_to_element[self.sides.owners()[np.isin(self.sides.nodes, nodes)]]
        is_edge = is_pair and np.isin(elements, along).all() and not np.isin(covered, nodes).all()
        return elements[:0] if is_edge else elements, self._sides_between(nodes)

    def surface(self, entries: Sequence[NamedSets]) -> Connectivity | None:
        """The sides of the surface of one name, if there is one."""
        sides = [self._sides_of(keys, side) for entry in entries for keys, side in entry.surface_sides]
        if nodes := [keys for entry in entries for keys in entry.surface_nodes]:
            sides.append(self._sides_between(_positions(self.node_keys, nodes)))
        return Connectivity.join(sides) if sides else None

    def _sides_between(self, nodes: Ints) -> Connectivity:
        """The sides with all vertices among `nodes`. In a solid where there are none, the edges.

        If any are on the boundary, only those count: an edge across a corner also has both ends in the set.
        """
        is_member = np.isin(self.sides.nodes, nodes)
        within = np.logical_and.reduceat(is_member, self.sides.offsets[:-1])
        if not within.any():
            ends = np.column_stack([np.arange(len(is_member)), cyclic_next(self.sides.offsets)])
            return Connectivity.of(self.sides.nodes[ends[is_member[ends].all(axis=1)]])
        on_boundary = within & self.is_free
        return self.sides.select(on_boundary if on_boundary.any() else within)

    def _sides_of(self, element_keys: Ints, side: int) -> Connectivity:
        is_member = np.isin(self.element_keys, element_keys)[self.side_to_element]
        return self.sides.select(is_member & (self.is_free if side == FREE_SIDES else self.side_numbers == side))


def _positions(keys: Ints, sets: list[Ints]) -> Ints:
    """Where the members of the sets are among the keys. A generated set may span labels that are not in use."""
    return np.flatnonzero(np.isin(keys, np.concatenate([keys[:0], *sets])))
