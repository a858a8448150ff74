"""The walk through an input file: its parts, their instances, and the assembly that holds them."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError, warn
from vemtrim.io.meshes.abaqus import elements, nodes, sets
from vemtrim.io.meshes.abaqus.cards import Card, cards_in, not_read
from vemtrim.io.meshes.abaqus.gathering import gather
from vemtrim.io.meshes.abaqus.model import Frame, Scope
from vemtrim.io.meshes.raw import Elements

_KEYWORDS: dict[str, Callable[[Card, Scope], None]] = {
    "NODE": nodes.node,
    "SYSTEM": nodes.system,
    "NGEN": nodes.ngen,
    "NFILL": nodes.nfill,
    "ELEMENT": elements.element,
    "ELGEN": elements.elgen,
    "NSET": sets.nset,
    "ELSET": sets.elset,
    "SURFACE": sets.surface,
}
# The other keywords that make or move nodes or elements. All the rest concern the analysis.
_REFUSED = ("NCOPY", "NMAP", "ELCOPY", "ADJUST", "IMPERFECTION", "IMPORT", "SYMMETRIC MODEL GENERATION")


def read(path: Path) -> Elements:
    """Element sets name regions. Node sets, surfaces and sets of line elements name curves."""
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
            _add_instance(assembly, name, name, cards, Frame())
    return gather(assembly)


def _add_instance(assembly: Scope, name: str, part: str, cards: Iterable[Card], placement: Frame) -> Scope:
    instance = assembly.instances[name.upper()] = Scope(len(assembly.instances) + 1, name, part, placement)
    for card in cards:
        _apply(card, instance)
    return instance


def _apply(card: Card, scope: Scope) -> None:
    for keyword in _REFUSED:
        if card.keyword == keyword.replace(" ", ""):
            raise not_read(f"*{keyword}")
    if card.keyword in _KEYWORDS and not sets.is_rigid_or_derived(card):
        _refuse_parameters(card)
        _KEYWORDS[card.keyword](card, scope)


def _removes_elements(card: Card) -> bool:
    is_of_elements = card.options.get("TYPE", "ELEMENT").upper() == "ELEMENT"
    return card.keyword == "MODELCHANGE" and is_of_elements and not card.options.keys() & {"ADD", "ACTIVATE"}


def _refuse_parameters(card: Card) -> None:
    if parameter := re.search(r"<\w+>", card.text):
        raise not_read(f"the *PARAMETER {parameter[0]}")


def _placement(card: Card) -> Frame:
    """An instance is moved by a translation, and then by a rotation about a line."""
    from scipy.spatial.transform import Rotation

    _refuse_parameters(card)
    table = card.table(7)
    shift = table[0, :3] if len(table) else np.zeros(3)
    if len(table) < 2:
        return Frame(origin=shift)
    start, end, degrees = table[1, :3], table[1, 3:6], table[1, 6]
    axis = (end - start) / np.linalg.norm(end - start)
    matrix = Rotation.from_rotvec(degrees * axis, degrees=True).as_matrix()
    return Frame(matrix.T, matrix @ (shift - start) + start)
