"""The nodes, elements and sets of an Abaqus model, gathered card by card.

Each instance of a part numbers its nodes and elements anew, and so does the assembly. A *key* joins the number of such
a scope to a label, and is unique in the model.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.support.arrays import Floats, Ints, find, pair_keys

SetKind = Literal["NSET", "ELSET"]
# In place of a side's number: those sides of an element that no other shares.
FREE_SIDES = -1


class RigidMotion(NamedTuple):
    """A rotation and then a translation: the placement of an instance, or a local coordinate system."""

    axes: Floats = np.eye(3)  # the image of each axis, in rows
    origin: Floats = np.zeros(3)

    def place(self, points: Floats) -> Floats:
        return points @ self.axes + self.origin


class ElementBlock(NamedTuple):
    """Elements of one type."""

    keys: Ints
    nodes: Ints  # (elements, nodes of each) keys, the vertices first
    vertices: int  # as in `Elements`


@dataclass
class NamedSets:
    """All that goes by one name in one scope. Node sets, element sets and surfaces have separate name spaces."""

    spelling: str
    shown: set[SetKind] = field(default_factory=set)  # the sets that are the user's, and not internal to Abaqus/CAE
    # Whether the element set directly follows the node set, as Abaqus/CAE writes them, and no section uses it.
    is_pair: bool = False
    is_sorted: bool = True  # whether its nodes count by their labels, or in the order given
    sets: dict[SetKind, Ints] = field(default_factory=dict)  # keys
    surface_sides: list[tuple[Ints, int]] = field(default_factory=list)  # the keys of elements, and a side of theirs
    surface_nodes: list[Ints] = field(default_factory=list)


_NO_SETS = NamedSets("")


class Scope:
    """An instance of a part, or the assembly. A file without parts has the assembly only."""

    def __init__(self, number: int, name: str = "", part: str = "", placement: RigidMotion | None = None) -> None:
        self.number, self.name, self.part = number, name, part
        self.placement = placement or RigidMotion()  # of the instance in the assembly
        self.system = RigidMotion()  # in which the next nodes are given
        self.instances: dict[str, Scope] = {}  # by their names in upper case, as Abaqus ignores the case
        self.names: dict[str, NamedSets] = {}  # likewise
        self.last_node_set: NamedSets | None = None  # if the previous card defined it
        self.blocks: list[ElementBlock] = []
        self._node_keys = [np.empty(0, np.int64)]
        self._points = [np.empty((0, 3))]

    def keys(self, labels: Ints) -> Ints:
        return pair_keys(np.array(self.number), labels.astype(np.int64))

    def add_nodes(self, keys: Ints, points: Floats) -> None:
        self._node_keys.append(keys)
        self._points.append(points)

    def nodes(self) -> tuple[Ints, Floats]:
        """The keys (n,) and part coordinates (n, 3) of the nodes. If a node is given twice, the last counts."""
        keys, points = np.concatenate(self._node_keys), np.concatenate(self._points)
        _, from_the_end = np.unique(keys[::-1], return_index=True)
        last = np.sort(len(keys) - 1 - from_the_end)
        return keys[last], points[last]

    def points_of(self, keys: Ints) -> Floats:
        known, points = self.nodes()
        rows = find(known, keys)
        if (rows < 0).any():
            raise InputError(f"it uses node {label_of(keys[rows < 0][0])} before it defines it")
        return points[rows]

    def named(self, name: str) -> NamedSets:
        return self.names.setdefault(name.upper(), NamedSets(name))

    def extend(self, kind: SetKind, name: str | None, members: Ints, is_shown: bool = True) -> None:
        """Add to the set of this name, if there is a name."""
        if name:
            entry = self.named(name)
            earlier = entry.sets.get(kind, members[:0])
            entry.sets[kind] = np.r_[earlier, members]
            if is_shown:
                entry.shown.add(kind)

    def ordered_nodes(self, name: str) -> Ints:
        """The keys of a node set, in the order in which Abaqus takes them."""
        keys, entry = self.resolve("NSET", name), self.names.get(name.upper())
        return keys if entry and not entry.is_sorted else np.unique(keys)

    def instance(self, name: str) -> "Scope":
        if name.upper() not in self.instances:
            raise InputError(f"it uses the instance {name}, which it does not define")
        return self.instances[name.upper()]

    def resolve(self, kind: SetKind, word: str) -> Ints:
        """The keys that a label or the name of a set stands for. Either may follow an instance's name and a dot."""
        if word.isdigit():
            return self.keys(np.array([int(word)]))
        if (entry := self.names.get(word.upper())) and kind in entry.sets:
            return entry.sets[kind]
        prefix, _, rest = word.partition(".")
        if prefix.upper() in self.instances and rest:
            return self.instance(prefix).resolve(kind, rest.strip('"'))
        # Files that were written by hand may leave the instance's name out.
        owners = [scope for scope in self.instances.values() if kind in scope.names.get(word.upper(), _NO_SETS).sets]
        if not owners:
            raise InputError(f"it uses the set {word}, which it does not define")
        return np.concatenate([owner.resolve(kind, word) for owner in owners])


def label_of(key: int) -> int:
    return key & 0xFFFFFFFF
