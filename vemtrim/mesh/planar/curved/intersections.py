"""Geometric queries on curved sides: where segments and rays meet them, and the angles at their corners."""

from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.planar.curved.half_edges import INTERPOLANTS, CurvedPatch
from vemtrim.mesh.planar.edge_curves import TERMS
from vemtrim.support.arrays import Bools, Floats, Ints, dot, expand, norm, offsets_of, rows, unit
from vemtrim.support.planar.arcs import chebyshev_points, from_chord, height_at, over_chord
from vemtrim.support.planar.vectors import cross, turn

_SAMPLES = chebyshev_points(9)[:, None]
# A line keeps clear of an arc by this share of its bulge. With less, it could cross unseen between two samples.
_CLEARANCE = 0.05
# Two sides that leave one vertex are compared from this share of the way on.
_PAST_VERTEX = 1e-4
# A diagonal leaves at least this angle (radians) to the sides beside it.
_WEDGE = 0.03
# Tangents that are opposite to within this angle do not tell a cusp from the tip of a crack.
_REVERSAL = 0.02
# From an arc's bulges to the differences, over t (1 - t), between the arc and each interpolant at some points.
_DEPARTURES = np.hstack((INTERPOLANTS[:-1] - np.eye(TERMS)) @ np.vander(np.linspace(-1, 1, 7), TERMS, True).T)


def pairs_within(some: Ints, others: Ints) -> tuple[Ints, Ints]:
    """All pairs of places (i, j) with `some[i] == others[j]`, by rising i. `others` is sorted."""
    counts = np.bincount(others, minlength=some.max(initial=0) + 1)
    one, rank = expand(counts[some])
    return one, offsets_of(counts)[some[one]] + rank


def touches(patch: CurvedPatch, starts: Floats, ends: Floats, sides: Ints) -> Bools:
    """Whether each segment comes too near its side, or lies in what the side cuts off. They may share a vertex."""
    origins, tips = patch.starts(sides), patch.ends(sides)
    chords = tips - origins
    (t0, t1), (h0, h1) = over_chord(np.stack([starts, ends]), origins, chords)
    margin = (patch.noise + patch.snap / 8) / norm(chords)
    reach = margin + np.abs(patch.arcs).sum(axis=1)[patch.arc[sides]] / 2
    is_near = (np.minimum(h0, h1) <= reach) & (np.maximum(h0, h1) >= -reach)
    is_near &= (np.minimum(t0, t1) <= 1 + margin) & (np.maximum(t0, t1) >= -margin)
    near = np.flatnonzero(is_near)
    t0, t1, h0, h1, margin, origins, tips = (a[near] for a in (t0, t1, h0, h1, margin, origins, tips))
    shares_start, shares_end = ((end[near] == origins).all(1) | (end[near] == tips).all(1) for end in (starts, ends))
    margin[shares_start | shares_end] = 0

    # The part of the segment that is over the chord.
    with np.errstate(divide="ignore", invalid="ignore"):
        bounds = np.array([-margin - t0, 1 + margin - t0]) / (t1 - t0)
    low, high = np.fmax(bounds.min(axis=0), 0).clip(max=1), np.fmin(bounds.max(axis=0), 1).clip(min=0)
    is_over = high - low > 1e-12 * (shares_start | shares_end)
    inset = _PAST_VERTEX * (high - low)
    low, high = low + inset * shares_start, high - inset * shares_end
    along = low + _SAMPLES * (high - low)
    t, heights = np.clip(t0 + along * (t1 - t0), 0, 1), h0 + along * (h1 - h0)

    bulges = patch.bulges(sides[near])
    width = margin + t * (1 - t) * (_departures(bulges) + _CLEARANCE * np.abs(bulges).sum(axis=1))
    arc = height_at(bulges, t)
    is_clear = (heights > arc + width).all(axis=0) | (heights < np.minimum(arc, 0) - width).all(axis=0)
    is_near[near] = is_over & ~is_clear
    return is_near


def _departures(bulges: Floats) -> Floats:
    """A number d for each arc (n, TERMS), such that all its interpolants are within about d t (1 - t) of it."""
    return np.abs(_DEPARTURES.T @ bulges.T).max(axis=0)


def cast_rays(patch: CurvedPatch, starts: Floats, directions: Floats, sides: Ints) -> tuple[Floats, Floats]:
    """How far each ray, of unit direction, runs until it leaves the cell through its side, and t there; or infinity."""
    origins, chords, bulges = patch.starts(sides) - starts, patch.chords(sides), patch.bulges(sides)

    def offsets(t: Floats, pair: Ints | slice) -> Floats:
        return from_chord(t, height_at(bulges[pair], t), origins[pair], chords[pair])

    to_left = cross(directions, offsets(_SAMPLES, slice(None)))
    to_left[-1] = cross(directions, patch.ends(sides) - starts)
    step, pair = np.nonzero((to_left[:-1] < 0) & (to_left[1:] >= 0))
    low, high, below, above = _SAMPLES[step, 0], _SAMPLES[step + 1, 0], to_left[step, pair], to_left[step + 1, pair]
    for _ in range(5):  # regula falsi
        t = low + (high - low) * below / (below - above)
        hits = offsets(t, pair)
        miss = cross(directions[pair], hits)
        low, below, high, above = np.where(miss < 0, [t, miss, high, above], [low, below, t, miss])
    lengths = dot(directions[pair], hits)
    ahead = np.flatnonzero(lengths > 4 * patch.noise)
    ahead = ahead[np.argsort(-lengths[ahead])]
    distances, places = np.full(len(sides), np.inf), np.zeros(len(sides))
    distances[pair[ahead]], places[pair[ahead]] = lengths[ahead], t[ahead]
    return distances, places


def cross_themselves(patch: CurvedPatch, cells: Ints) -> Bools:
    """Whether, at some degree, two of a cell's sides cross by more than the snapping distance."""
    sides, place = patch.sides_of(cells)
    one, other = pairs_within(place, place)
    one, other = one[one != other], other[one != other]
    starts, chords, bulges = patch.starts(sides), patch.chords(sides), patch.bulges(sides)
    along, depth = chebyshev_points(33)[:, None], patch.snap / norm(chords)[other]
    crosses = np.zeros(len(one), bool)
    for shape in INTERPOLANTS:
        samples = from_chord(along, height_at(bulges @ shape, along), starts, chords)
        t, heights = over_chord(samples[:, one], rows(starts, other), rows(chords, other))
        heights = np.where((t >= 0) & (t <= 1), heights - height_at(rows(bulges, other) @ shape, t.clip(0, 1)), 0)
        crosses |= (heights > depth).any(axis=0) & (heights < -depth).any(axis=0)
    return np.bincount(place[one], crosses, len(cells)) > 0


@dataclass(frozen=True)
class CornerAngles:
    """The interior angles between curved sides, at the corners where some sides start."""

    leaving: Floats  # (n, 2) the unit direction of the side
    angles: Floats  # inside the cell, from 0 at a cusp to 2π at the tip of a crack

    @staticmethod
    def at(patch: CurvedPatch, sides: Ints) -> "CornerAngles":
        before = patch.previous[sides]
        leaving = unit(patch.tangents(sides)[0])
        bends = turn(patch.tangents(before)[1], leaving)
        if len(sharp := np.flatnonzero(np.abs(bends) > np.pi - _REVERSAL)):
            is_convex = _face_each_other(patch, before[sharp], sides[sharp])
            bends[sharp] = np.where(is_convex, 1, -1) * np.abs(bends[sharp])
        return CornerAngles(leaving, np.pi - bends)

    def bisectors(self) -> Floats:
        halves = self.angles / 2
        return from_chord(np.cos(halves), np.sin(halves), np.zeros(2), self.leaving)

    def admit(self, corner: Ints, directions: Floats) -> Bools:
        """Whether each direction points well into the cell at its corner."""
        angles = turn(rows(self.leaving, corner), directions) % (2 * np.pi)
        wedge = _WEDGE * np.minimum(self.angles[corner], 1)
        return (angles > wedge) & (angles < self.angles[corner] - wedge)


def _face_each_other(patch: CurvedPatch, sides: Ints, others: Ints) -> Bools:
    """Whether the cell lies between two sides that run back along each other."""
    is_shorter = norm(patch.chords(sides)) < norm(patch.chords(others))
    short, long = np.where(is_shorter, [sides, others], [others, sides])
    t, heights = over_chord(patch.at(short, np.full(len(short), 0.5)), patch.starts(long), patch.chords(long))
    return (heights - height_at(patch.bulges(long), t)) * norm(patch.chords(long)) > patch.noise
