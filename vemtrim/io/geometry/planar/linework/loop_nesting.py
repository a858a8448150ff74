"""The default domain of linework, by the even-odd rule: nested loops bound it, its holes, their islands, and so on."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from vemtrim.exceptions import place, warn
from vemtrim.geometry import Curves, Drawing, Face, Fill
from vemtrim.geometry.planar.arcs import Arcs
from vemtrim.geometry.planar.outline import CRACK
from vemtrim.io.geometry.planar.linework.cracks import split_off_slits
from vemtrim.io.geometry.planar.linework.dangles import dangling_strokes, refuse_broken_outline, undershoot_hint
from vemtrim.io.geometry.planar.linework.flaws import (
    INVISIBLE_SHARE,
    CrossingError,
    FlawError,
    Flaws,
    report_flaws,
    with_healing,
)
from vemtrim.io.geometry.planar.linework.healing import heal_network, open_strokes
from vemtrim.io.geometry.planar.linework.planar_graph import CurveNetwork, diagonal_of
from vemtrim.io.geometry.planar.linework.plausibility import pick_areas, refuse_hairline, refuse_speck, warn_of_frame
from vemtrim.io.geometry.planar.linework.slivers import remove_crossings
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools

# Trimming an overshoot moves nothing, so up to this many tolerances are trimmed before an outline is refused.
_LONG_OVERSHOOT = 20


@dataclass(frozen=True)
class _Loops:
    """Closed curves that do not cross, their domain, and the dangles and dividing edges that were set aside."""

    network: CurveNetwork
    domain: Drawing
    flaws: list[Flaws]
    loose: list[Curves]
    dividing: Arcs


def domain_from_loops(
    strokes: Sequence[Curves], path: Path, *, keep_named: bool = False, heal: float | None = None
) -> Drawing:
    """The inside of the outermost loops, less the loops in those, plus the loops in those, and so on.

    Each of `strokes` is one connected curve. What is drawn twice counts once, and flaws up to `heal` are mended.
    Strokes that end in the open are left out with a warning, unless they look like a broken outline; with `keep_named`
    the named ones become inner curves. Where a closed stroke doubles back into the domain, that is a crack.
    """
    strokes = [stroke for stroke in strokes if stroke.arcs.lengths.any()]
    network = CurveNetwork.of(strokes)
    strokes, slits = split_off_slits(strokes, network, INVISIBLE_SHARE * diagonal_of(strokes) if heal is None else heal)
    network = CurveNetwork.of(strokes) if slits else network

    def attempt(tolerance: float) -> _Loops:
        try:
            return _find_loops(strokes, network, tolerance, tolerance)
        except FlawError:
            if heal is not None:
                raise
        return _find_loops(strokes, network, tolerance, min(_LONG_OVERSHOOT * tolerance, diagonal_of(strokes) / 100))

    loops = with_healing(attempt, heal, diagonal_of(strokes))
    report_flaws(loops.flaws, path)
    warn_of_frame(loops.network.areas, path)
    if len(loops.dividing):
        warn(
            "dividing-curve",
            f"{path}: the curve through {place(loops.dividing.at(0.5)[0])} runs between two enclosed areas, and was "
            f"not taken for a boundary; to keep it, {pick_areas()}",
        )
    inner = [stroke for stroke in loops.loose if keep_named and stroke.names[0]]
    if unused := [stroke for stroke in loops.loose if not (keep_named and stroke.names[0])]:
        count = f"{len(unused)} curves that enclose nothing were" if unused[1:] else "a curve that encloses nothing was"
        divides = network.areas.count > loops.network.areas.count and not len(loops.dividing)
        hint = f"; to divide the domain along them, {pick_areas()}" if divides else undershoot_hint(network)
        warn("open-curve", f"{path}: {count} left out, starting at {place(unused[0].arcs.starts[0])}{hint}")
    if not inner and not slits:
        return loops.domain
    return Drawing([Face(loops.network.edges, fill=Fill.EVEN_ODD)], inner + slits, tolerances.GAP, [CRACK] * len(slits))


def closed_strokes(strokes: Sequence[Curves]) -> list[Curves]:
    """The strokes that are left when all dangles are pruned."""
    strokes = [stroke for stroke in strokes if stroke.arcs.lengths.any()]
    return list(compress(strokes, ~dangling_strokes(CurveNetwork.of(strokes)))) if strokes else []


def _find_loops(strokes: list[Curves], drawn: CurveNetwork, tolerance: float, overshoot: float) -> _Loops:
    """Heal the network and prune its dangles until only loops are left. Raises a `FlawError` if that fails."""
    loose: list[Curves] = []
    while True:
        network, flaws = heal_network(drawn, tolerance, overshoot)
        idle = dangling_strokes(network)
        refuse_broken_outline(network, ~network.drawn_by(~idle))
        if not idle.any():
            # Mending may have tied in a mark, such as the cross in a small hole.
            is_bounding = network.strokes_along(~_dividing_edges(network))
            idle = open_strokes(drawn) & network.incidence.sum(axis=0).astype(bool) & ~is_bounding
        if not idle.any():
            break
        # The rest is arranged anew, so that neither it nor the report keeps a trace of what is left out.
        loose += compress(strokes, idle)
        strokes = list(compress(strokes, ~idle))
        drawn = CurveNetwork.of(strokes)

    dividing = _dividing_edges(network)
    try:
        # Where dividing curves cross, it is anybody's guess which of them are boundaries.
        bounding, crossings = remove_crossings(network.without(dividing), tolerance)
        if dividing.any():
            remove_crossings(network, tolerance)
    except CrossingError as error:
        raise CrossingError(f"{error}; if that is meant, {pick_areas()}", error.size) from None
    if not len(bounding):
        raise FlawError("the curves enclose nothing")
    refuse_hairline(bounding.areas)
    domain = Drawing([Face(bounding.edges, fill=Fill.EVEN_ODD)])
    refuse_speck(domain, loose)
    return _Loops(bounding, domain, [*flaws, crossings], loose, network.graph.arcs[dividing])


def _dividing_edges(network: CurveNetwork) -> Bools:
    """Mark the edges that have the same nesting depth on both sides, and so cannot bound the domain."""
    if not (network.degree % 2).any():
        return np.zeros(len(network), bool)
    areas = network.areas
    return areas.depths[areas.left] == areas.depths[areas.right]
