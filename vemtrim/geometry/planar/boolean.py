"""The outline that results from a list of Boolean operations, found in one overlay of all their operands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, auto

import numpy as np

from vemtrim.geometry.planar.outline import OUTSIDE, SIDE_NAMES, UNNAMED, Outline
from vemtrim.geometry.planar.overlay import Layer, Overlay
from vemtrim.support.arrays import Floats, Ints, expand, offsets_of

_SIDES = frozenset(SIDE_NAMES)
# Areas this close are equal, and the later region wins.
_SAME_AREA = 1 + 1e-9


class Operation(IntEnum):
    UNITE = auto()
    INTERSECT = auto()
    SUBTRACT = auto()
    PAINT = auto()


def apply_steps(operations: Sequence[Operation], operands: Sequence[Outline], paints: Sequence[str]) -> Outline:
    """Apply each operation with its operand in turn, to the empty set at first. PAINT makes the region `paints[i]`."""
    warnings = tuple(warning for operand in operands for warning in operand.warnings)
    if not any(len(operand.curves) for operand in operands):
        return replace(operands[0], warnings=warnings)
    overlay = Overlay([Layer(operand.curves, operand.left - operand.right, is_tidy=True) for operand in operands])
    steps = np.array(operations)
    # The left side of a hole or a patch is not the domain's "left".
    is_cutter = np.isin(steps, [Operation.SUBTRACT, Operation.PAINT])
    _drop_side_names(overlay.curves.names, np.flatnonzero(is_cutter[overlay.layer]))
    claims = _Claims.of(operands, paints, overlay)
    outline = overlay.outline(_regions_of_sides(overlay, steps, claims), claims.names, inner=overlay.jumps == 0)
    # Nor is a rectangle's side that ends up as an interface.
    _drop_side_names(outline.curves.names, np.flatnonzero(outline.right != OUTSIDE))
    return replace(outline, warnings=warnings)


def _drop_side_names(names: np.ndarray, which: Ints) -> None:
    if any(_SIDES & some for some in set(names[which])):
        names[which] -= _SIDES


@dataclass(frozen=True)
class _Claims:
    """What region r of operand i asks for, in row `first[i] + r`: a region of the result, and with what area.

    Where regions overlap the smallest wins, so that an inclusion shows whichever operand comes first.
    """

    names: list[str]
    first: Ints
    region: Ints
    area: Floats

    @staticmethod
    def of(operands: Sequence[Outline], paints: Sequence[str], overlay: Overlay) -> "_Claims":
        numbers: dict[str, int] = {}

        def number(name: str) -> int:
            return numbers.setdefault(name, UNNAMED + 1 + len(numbers))

        wishes = [
            [OUTSIDE, *[number(paint)] * (1 + len(operand.region_names))]
            if paint
            else [OUTSIDE, UNNAMED, *map(number, operand.region_names)]
            for operand, paint in zip(operands, paints)
        ]
        first, region = offsets_of(np.array([len(wish) for wish in wishes])), np.concatenate(wishes)
        area = np.full(len(region), np.inf)
        if numbers:
            own_area, operand = _areas(operands, overlay, first), expand(np.diff(first))[0]
            whole_area = -own_area[first[operand] + OUTSIDE]
            is_painted = np.array(paints, object).astype(bool)[operand]
            area = np.where(is_painted, whole_area, np.where(region > UNNAMED, own_area, np.inf))
        return _Claims(list(numbers), first, region, area)


def _areas(operands: Sequence[Outline], overlay: Overlay, first: Ints) -> Floats:
    """The `region_areas` of all operands, end to end."""
    arcs, layer = overlay.curves.arcs, overlay.layer
    swept = arcs.swept_areas(arcs.starts[np.searchsorted(layer, layer)])
    left = first[layer] + np.concatenate([operand.left for operand in operands])
    return np.bincount(left, swept, first[-1]) - np.bincount(left - overlay.jumps, swept, first[-1])


def _regions_of_sides(overlay: Overlay, operations: Ints, claims: _Claims) -> Ints:
    """Each side goes through the steps whose operands cover it. Of the others only an intersection has an effect."""
    sides, steps, own = overlay.nonzero_values()
    count = overlay.side.max(initial=-1) + 1
    region, area = np.full(count, OUTSIDE), np.full(count, np.inf)
    intersections_before = offsets_of(operations == Operation.INTERSECT)
    intersections_passed = np.zeros(count, int)
    turn = expand(np.bincount(sides))[1]
    for now in np.split(np.argsort(turn, kind="stable"), np.cumsum(np.bincount(turn))[:-1]):
        side, step, claim = sides[now], steps[now], claims.first[steps[now]] + own[now]
        was_inside = (region[side] != OUTSIDE) & (intersections_passed[side] == intersections_before[step])
        intersections_passed[side] = intersections_before[step + 1]
        operation = operations[step]
        is_inside = (operation == Operation.UNITE) | (was_inside & (operation != Operation.SUBTRACT))
        wins = ~was_inside | (operation == Operation.PAINT) | (claims.area[claim] <= area[side] * _SAME_AREA)
        region[side[wins]], area[side[wins]] = claims.region[claim[wins]], claims.area[claim[wins]]
        region[side[~is_inside]] = OUTSIDE
    return np.where(intersections_passed == intersections_before[-1], region, OUTSIDE)
