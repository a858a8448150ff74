"""Adaptive fitting of polynomial arcs to any curve that can be sampled, with its kinks found and made exact."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vemtrim.geometry.planar.arcs import SAMPLES, Arcs
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, cyclic_next, norm, offsets_of
from vemtrim.support.planar.vectors import cross

# An arc may stand this many chord lengths off its chord, which is a turn of a quarter radian.
_MOST_BULGE = 1 / 32
# More halvings than a double has bits cannot shorten a span.
_MOST_HALVINGS = 64
# More spans than this at once mean noise, not detail: the tolerance then gives way.
_CROWD = 20_000


@dataclass(frozen=True)
class Spans:
    """Parts of curves: the curve of each, its interval (n, 2) of the parameter, and its end points."""

    curve: Ints
    interval: Floats
    starts: Floats
    ends: Floats


def fit_arcs(
    spans: Spans, sample: Callable[[Spans], Floats], closed: bool, roughness: float = 0.0
) -> tuple[Arcs, Ints]:
    """Halve the spans until a polynomial follows each. Returns the arcs, in order, and the curve of each.

    `spans` are sorted by curve and parameter. `sample` gives points (n, len(SAMPLES), 2) of the curves on some spans.
    The arcs may miss those by the curves' `roughness`.
    """
    whole, points = spans, sample(spans)
    size, noise = tolerances.diagonal(points.reshape(-1, 2)), tolerances.round_off(points)
    tolerance, shortest = max(tolerances.FIT * size, noise, roughness), max(tolerances.KINK * size, 4000 * noise)
    found, curves, parameters = [], [], []
    for _ in range(_MOST_HALVINGS):
        arcs, miss = Arcs.through(spans.starts, spans.ends, points, flat=tolerance / 2)
        is_tiny = norm(points - spans.starts[:, None]).max(axis=1) + arcs.lengths < 2 * shortest
        fits = (miss <= tolerance) & (arcs.reach <= _MOST_BULGE * arcs.lengths) & ~is_tiny
        found.append(arcs[fits])
        curves.append(spans.curve[fits])
        parameters.append(spans.interval[fits, 0])
        if (fits | is_tiny).all():
            break
        spans = _halve(spans, ~(fits | is_tiny), points[:, len(SAMPLES) // 2])
        if len(spans.curve) > _CROWD + 4 * len(whole.curve):
            tolerance *= 10
        points = sample(spans)
    curve = np.concatenate(curves)
    order = np.lexsort((np.concatenate(parameters), curve))
    return _bridge_kinks(Arcs.join(found)[order], curve[order], whole, closed)


def _halve(spans: Spans, which: Bools, middles: Floats) -> Spans:
    low, high = spans.interval[which].T
    centre = (low + high) / 2
    return Spans(
        np.tile(spans.curve[which], 2),
        np.column_stack([np.r_[low, centre], np.r_[centre, high]]),
        np.vstack([spans.starts[which], middles[which]]),
        np.vstack([middles[which], spans.ends[which]]),
    )


def _bridge_kinks(arcs: Arcs, curve: Ints, whole: Spans, closed: bool) -> tuple[Arcs, Ints]:
    """Fill the gaps where no polynomial fitted, by carrying both tangents on to where they meet."""
    if not closed:
        # Arcs of no length at both ends of each curve turn a gap there into a gap between two arcs.
        bounds = offsets_of(np.bincount(whole.curve))
        heads, tails, each = whole.starts[bounds[:-1]], whole.ends[bounds[1:] - 1], np.arange(len(bounds) - 1)
        curve = np.r_[each, curve, each]
        order = np.argsort(curve, kind="stable")
        arcs, curve = Arcs.join([Arcs.straight(heads, heads), arcs, Arcs.straight(tails, tails)])[order], curve[order]
    following = cyclic_next(offsets_of(np.bincount(curve)))
    before = np.flatnonzero(closed | (following > np.arange(len(arcs))))
    before = before[(arcs.ends[before] != arcs.starts[following[before]]).any(axis=1)]
    after = following[before]
    start, end = arcs.ends[before], arcs.starts[after]
    leaving, arriving = arcs[before].end_directions()[1], arcs[after].end_directions()[0]
    with np.errstate(all="ignore"):
        ahead = cross(end - start, arriving) / cross(leaving, arriving)
        behind = cross(leaving, end - start) / cross(leaving, arriving)
        corner = start + ahead[:, None] * leaving
        meet = (ahead >= 0) & (behind >= 0) & (norm(corner - start) < 1000 * norm(end - start))
    corner = np.where(meet[:, None], corner, start)
    joined = Arcs.join([arcs, Arcs.straight(start, corner), Arcs.straight(corner, end)])
    order = np.argsort(np.r_[np.arange(len(arcs)), before + 0.25, before + 0.5])
    order = order[joined.lengths[order] > 0]
    return joined[order], np.r_[curve, curve[before], curve[before]][order]
