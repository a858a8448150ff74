"""Fitting the polynomials by which the mesh edges on chords follow the outline's true curves."""

from dataclasses import dataclass, fields

import numpy as np

from vemtrim.mesh.planar.edge_curves import FIT_POINTS, TERMS, EdgeCurves
from vemtrim.support.arrays import Bools, Floats, Ints, norm, rows, run_starts
from vemtrim.support.planar.arcs import height_at, interpolate_bulges, over_chord
from vemtrim.trimming.planar.chains import Chains
from vemtrim.trimming.planar.chords import Chords

# A fit is tested halfway between the points that it passes through. Next to the ends, a joint could hide from those.
_PROBES = (1 - np.cos(np.pi * np.array([0.5, 3.5, 5.5, 7.5, 10.5]) / (TERMS + 1))) / 2
_SAMPLES = np.r_[FIT_POINTS, _PROBES][:, None]
# By how many snapping distances a fit may miss before it is split, for the first time, the second, and so on. Each
# piece costs unknowns, and a spline through a thousand measured points is not worth a vertex at every one.
_MISSES = (0.2, 0.2, 10, 1e3, 1e4)
# A curve that sags by fewer snapping distances is straight: its chord is well within what a fit may miss by.
_FLAT = 0.05
# A vertex within this many snapping distances is on its curve, since snapping alone can have moved it so far.
_ON_CURVE = 4


@dataclass(frozen=True)
class _ChainParts:
    """Parts of chains between two stations, each of which belongs to an edge."""

    edge: Ints
    chain: Ints
    start: Floats
    stop: Floats

    def __getitem__(self, index: Ints | Bools) -> "_ChainParts":
        return _ChainParts(*(getattr(self, field.name)[index] for field in fields(self)))

    def split(self, at: Floats) -> "_ChainParts":
        return _ChainParts(np.tile(self.edge, 2), np.tile(self.chain, 2), np.r_[self.start, at], np.r_[at, self.stop])


class _Fit:
    """A polynomial for each part: its `ends` (2, n, 2) on the curve, its `bulges`, and how far it `misses`."""

    def __init__(self, parts: _ChainParts, chains: Chains, snap: float) -> None:
        samples = chains.points(parts.chain, parts.start + _SAMPLES * (parts.stop - parts.start))
        self.ends = samples[[0, TERMS + 1]]
        chords = self.ends[1] - self.ends[0]
        lengths = norm(chords)
        with np.errstate(all="ignore"):
            t, heights = over_chord(samples, self.ends[0], chords)
            bulges = interpolate_bulges(t[1 : TERMS + 1], heights[1 : TERMS + 1])
            misses = np.abs(height_at(bulges, t[TERMS + 2 :]) - heights[TERMS + 2 :]).max(axis=0) * lengths
        sags = np.abs(heights).max(axis=0) * lengths
        is_bent = (sags > _FLAT * snap) & (lengths > 8 * snap)
        # A fit that is little better than the chord has only wiggles to add.
        self.bulges = np.where((is_bent & (misses < sags / 4))[:, None], bulges, 0)
        self.misses = np.where(is_bent, np.fmin(misses, sags), 0)


def follow_curves(points: Floats, edges: Ints, chord: Ints, chords: Chords, snap: float) -> EdgeCurves:
    """The curves of `edges` (n, 2), each of which lies on its `chord`, or on none (-1)."""
    may_bend = (chord >= 0) & ~chords.chains.is_line[chords.chain[chord]]
    edges, chord = edges[may_bend], chord[may_bend]
    if not len(edges):
        return EdgeCurves()
    stations = np.column_stack([_stations(rows(points, end), chord, chords, snap) for end in edges.T])
    edges = np.where(stations[:, :1] > stations[:, 1:], edges[:, ::-1], edges)
    parts = _ChainParts(np.arange(len(edges)), chords.chain[chord], *np.sort(stations).T)
    whole = _Fit(parts, chords.chains, snap)

    is_off_curve = norm(whole.ends - points[edges.T]).max(axis=0) > _ON_CURVE * snap
    in_pieces = is_off_curve | (whole.misses > _MISSES[0] * snap)
    is_curved = in_pieces | whole.bulges.any(axis=1)
    if not in_pieces.any():
        return EdgeCurves(edges[is_curved], whole.bulges[is_curved])
    edge, ends, bulges = _fit_in_pieces(parts[in_pieces], chords.chains, snap)
    starts, stops = points[edges[edge].T]
    places = np.stack(over_chord(ends, starts, stops - starts), axis=-1)
    # A vertex that is on the curve but for snapping stays exactly where it is.
    is_first = run_starts(edge)
    places[0, is_first & (norm(ends[0] - starts) <= _ON_CURVE * snap)] = 0, 0
    places[1, np.roll(is_first, -1) & (norm(ends[1] - stops) <= _ON_CURVE * snap)] = 1, 0
    return EdgeCurves(edges[is_curved], whole.bulges[is_curved], edges[edge], np.hstack([*places, bulges]))


def _stations(points: Floats, chord: Ints, chords: Chords, snap: float) -> Floats:
    """The station of the curve's point over each of `points`, which lie on their `chord`, mostly at an end."""
    starts, ends = (rows(chords.points, end) for end in rows(chords.ends, chord).T)
    first, last = chords.stations[chord, 0], chords.stations[chord, 1]
    to_start, to_end = norm(points - starts), norm(points - ends)
    stations = np.where(to_start <= to_end, first, last)
    inner = np.flatnonzero(np.minimum(to_start, to_end) > _ON_CURVE * snap)
    if len(inner):
        starts, along, first, last = starts[inner], (ends - starts)[inner], first[inner], last[inner]
        wanted = over_chord(points[inner], starts, along)[0]
        station = first + wanted * (last - first)
        # The curve turns so little that each step gains a digit.
        for _ in range(8):
            reached = over_chord(chords.chains.points(chords.chain[chord[inner]], station), starts, along)[0]
            station = np.clip(station + (wanted - reached) * (last - first), first, last)
        stations[inner] = station
    return stations


def _fit_in_pieces(parts: _ChainParts, chains: Chains, snap: float) -> tuple[Ints, Floats, Floats]:
    """Split the parts until polynomials fit. Returns, in order, each piece's edge, ends (2, m, 2) and bulges."""
    found = []
    for allowed in (*_MISSES, np.inf):
        fit = _Fit(parts, chains, snap)
        fits = fit.misses <= allowed * snap
        found.append((parts.edge[fits], parts.start[fits], *fit.ends[:, fits], fit.bulges[fits]))
        if fits.all():
            break
        rest = parts[~fits]
        joint, roughness = chains.roughest_joints(rest.chain, rest.start, rest.stop)
        parts = rest.split(np.where(roughness > fit.misses[~fits], joint, (rest.start + rest.stop) / 2))
    edge, station, starts, ends, bulges = map(np.concatenate, zip(*found))
    order = np.lexsort((station, edge))
    return edge[order], np.stack([starts[order], ends[order]]), bulges[order]
