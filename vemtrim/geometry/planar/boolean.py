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
    """What a step does with its operand. PAINT names a region, and leaves the shape as it is."""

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
    table = _RegionTable.of(operands, paints, overlay)
    outline = overlay.outline(_regions_of_sides(overlay, steps, table), table.names, inner=overlay.jumps == 0)
    # Nor is a rectangle's side that ends up as an interface.
    _drop_side_names(outline.curves.names, np.flatnonzero(outline.right != OUTSIDE))
    cracks = [operand.cracks for operand, cuts in zip(operands, is_cutter) if not cuts]
    return replace(outline, warnings=warnings, cracks=frozenset().union(*cracks))


def _drop_side_names(names: np.ndarray, which: Ints) -> None:
    if any(_SIDES & some for some in set(names[which])):
        names[which] -= _SIDES


@dataclass(frozen=True)
class _RegionTable:
    """For region r of operand i, in row `first[i] + r`: the region of the result that it maps to, and its area.

    Where regions overlap the smallest wins, so that an inclusion shows whichever operand comes first.
    """

    names: list[str]
    first: Ints
    region: Ints
    area: Floats

    @staticmethod
    def of(operands: Sequence[Outline], paints: Sequence[str], overlay: Overlay) -> "_RegionTable":
        numbers: dict[str, int] = {}

        def number(name: str) -> int:
            return numbers.setdefault(name, UNNAMED + 1 + len(numbers))

        targets = [
            [OUTSIDE, *[number(paint)] * (1 + len(operand.region_names))]
            if paint
            else [OUTSIDE, UNNAMED, *map(number, operand.region_names)]
            for operand, paint in zip(operands, paints)
        ]
        first, region = offsets_of(np.array([len(target) for target in targets])), np.concatenate(targets)
        area = np.full(len(region), np.inf)
        if numbers:
            own_area, operand = _areas(operands, overlay, first), expand(np.diff(first))[0]
            whole_area = -own_area[first[operand] + OUTSIDE]
            is_painted = np.array(paints, object).astype(bool)[operand]
            area = np.where(is_painted, whole_area, np.where(region > UNNAMED, own_area, np.inf))
        return _RegionTable(list(numbers), first, region, area)


def _areas(operands: Sequence[Outline], overlay: Overlay, first: Ints) -> Floats:
    """The `region_areas` of all operands, end to end."""
    arcs, layer = overlay.curves.arcs, overlay.layer
    swept = arcs.swept_areas(arcs.starts[np.searchsorted(layer, layer)])
    left = first[layer] + np.concatenate([operand.left for operand in operands])
    return np.bincount(left, swept, first[-1]) - np.bincount(left - overlay.jumps, swept, first[-1])


def _regions_of_sides(overlay: Overlay, operations: Ints, table: _RegionTable) -> Ints:
    """The region of the result on each side of the overlay.

    A side goes through the steps whose operands cover it. Among the other steps, only an intersection has an effect.
    """
    sides, steps, own = overlay.nonzero_values()
    count = overlay.side.max(initial=-1) + 1
    region, area = np.full(count, OUTSIDE), np.full(count, np.inf)
    intersections_before = offsets_of(operations == Operation.INTERSECT)
    intersections_passed = np.zeros(count, int)
    turn = expand(np.bincount(sides))[1]
    for now in np.split(np.argsort(turn, kind="stable"), np.cumsum(np.bincount(turn))[:-1]):
        side, step, row = sides[now], steps[now], table.first[steps[now]] + own[now]
        was_inside = (region[side] != OUTSIDE) & (intersections_passed[side] == intersections_before[step])
        intersections_passed[side] = intersections_before[step + 1]
        operation = operations[step]
        is_inside = (operation == Operation.UNITE) | (was_inside & (operation != Operation.SUBTRACT))
        wins = ~was_inside | (operation == Operation.PAINT) | (table.area[row] <= area[side] * _SAME_AREA)
        region[side[wins]], area[side[wins]] = table.region[row[wins]], table.area[row[wins]]
        region[side[~is_inside]] = OUTSIDE
    return np.where(intersections_passed == intersections_before[-1], region, OUTSIDE)
