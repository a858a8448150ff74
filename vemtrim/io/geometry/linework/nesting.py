"""The default reading of loose curves: loops bound the domain, its holes, their islands, and so on."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from vemtrim.exceptions import place, warn
from vemtrim.geometry import Curves, Drawing, Face, Fill
from vemtrim.geometry.planar.arcs import Arcs
from vemtrim.io.geometry.linework.flaws import CrossingError, FlawError, Flaws, report, within_reach
from vemtrim.io.geometry.linework.loose_ends import loose_strokes, near_miss, refuse_broken_outline
from vemtrim.io.geometry.linework.mending import mend, open_strokes
from vemtrim.io.geometry.linework.network import Network, size_of
from vemtrim.io.geometry.linework.plausibility import PICK_AREAS, refuse_hairline, refuse_speck, warn_of_frame
from vemtrim.io.geometry.linework.slivers import untwist
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools

# Cutting an overshoot moves nothing, so an outline that would else be refused loses those this many times the reach.
_LONG_OVERSHOOT = 20


@dataclass(frozen=True)
class _Loops:
    """Closed curves that do not cross, and what was set aside to get them."""

    network: Network
    domain: Drawing
    flaws: list[Flaws]
    loose: list[Curves]
    dividing: Arcs


def enclose(strokes: Sequence[Curves], path: Path, *, keep_named: bool = False, heal: float | None = None) -> Drawing:
    """The inside of the outermost loops, less the loops in those, plus the loops in those, and so on.

    Each of `strokes` is one connected curve. What is drawn twice counts once, and flaws up to `heal` are mended.
    Strokes that end in the open are left out with a warning, unless they look like a broken outline; with `keep_named`
    the named ones become inner curves.
    """
    strokes = [stroke for stroke in strokes if stroke.arcs.lengths.any()]
    network = Network.of(strokes)

    def attempt(reach: float) -> _Loops:
        try:
            return _find_loops(strokes, network, reach, reach)
        except FlawError:
            if heal is not None:
                raise
        return _find_loops(strokes, network, reach, min(_LONG_OVERSHOOT * reach, size_of(strokes) / 100))

    loops = within_reach(attempt, heal, size_of(strokes))
    report(loops.flaws, path)
    warn_of_frame(loops.network.areas, path)
    if len(loops.dividing):
        warn(
            "dividing-curve",
            f"{path}: the curve through {place(loops.dividing.at(0.5)[0])} runs between two enclosed areas, and was "
            f"not taken for a boundary; to keep it, {PICK_AREAS}",
        )
    inner = [stroke for stroke in loops.loose if keep_named and stroke.names[0]]
    if unused := [stroke for stroke in loops.loose if not (keep_named and stroke.names[0])]:
        count = f"{len(unused)} curves that enclose nothing were" if unused[1:] else "a curve that encloses nothing was"
        divides = network.areas.count > loops.network.areas.count and not len(loops.dividing)
        hint = f"; to divide the domain along them, {PICK_AREAS}" if divides else near_miss(network)
        warn("open-curve", f"{path}: {count} left out, starting at {place(unused[0].arcs.starts[0])}{hint}")
    return Drawing([Face(loops.network.edges, fill=Fill.EVEN_ODD)], inner, tolerances.GAP) if inner else loops.domain


def closed_strokes(strokes: Sequence[Curves]) -> list[Curves]:
    """Those of the strokes that take part in a loop."""
    strokes = [stroke for stroke in strokes if stroke.arcs.lengths.any()]
    return list(compress(strokes, ~loose_strokes(Network.of(strokes)))) if strokes else []


def _find_loops(strokes: list[Curves], drawn: Network, reach: float, overshoot: float) -> _Loops:
    loose: list[Curves] = []
    while True:
        network, flaws = mend(drawn, reach, overshoot)
        idle = loose_strokes(network)
        refuse_broken_outline(network, ~network.drawn_by(~idle))
        if not idle.any():
            # Mending may have tied in a mark, such as the cross in a small hole.
            is_bounding = network.strokes_along(~_dividing_edges(network))
            idle = open_strokes(drawn) & network.members.sum(axis=0).astype(bool) & ~is_bounding
        if not idle.any():
            break
        # The rest is arranged anew, so that neither it nor the report keeps a trace of what is left out.
        loose += compress(strokes, idle)
        strokes = list(compress(strokes, ~idle))
        drawn = Network.of(strokes)

    dividing = _dividing_edges(network)
    try:
        # Where dividing curves cross, it is anybody's guess which of them are boundaries.
        bounding, twists = untwist(network.without(dividing), reach)
        if dividing.any():
            untwist(network, reach)
    except CrossingError as error:
        raise CrossingError(f"{error}; if that is meant, {PICK_AREAS}", error.size) from None
    if not len(bounding):
        raise FlawError("the curves enclose nothing")
    refuse_hairline(bounding.areas)
    domain = Drawing([Face(bounding.edges, fill=Fill.EVEN_ODD)])
    refuse_speck(domain, loose)
    return _Loops(bounding, domain, [*flaws, twists], loose, network.graph.arcs[dividing])


def _dividing_edges(network: Network) -> Bools:
    """The edges whose two sides are reached from outside by crossing equally many curves."""
    if not (network.degree % 2).any():
        return np.zeros(len(network), bool)
    areas = network.areas
    return areas.depths[areas.left] == areas.depths[areas.right]
