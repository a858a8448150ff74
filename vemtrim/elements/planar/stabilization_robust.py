"""The robust stabilizations of the paper's section 6, for thin cells and small edges that carry Dirichlet data."""

from collections.abc import Callable

import numpy as np

from vemtrim.elements.planar.elliptic_projection import projection, remainders
from vemtrim.mesh.batch import take_or_broadcast
from vemtrim.mesh.kinds import THIN, Kind
from vemtrim.mesh.planar.batches import PolygonBatch
from vemtrim.mesh.planar.cell_kinds import classify_shapes
from vemtrim.support.arrays import Bools, Floats, Ints, dot, norm, unit
from vemtrim.support.planar.vectors import cross, left_of


def robust_factors(batch: PolygonBatch, find_fixed: Callable[[], Bools], noise: float) -> tuple[Ints, Floats]:
    """The rows of the batch whose form is not dofi-dofi, given a way to find their fixed vertices (n, k).

    Also returns for each a matrix (k, k) on the vertex values. The form is the sum of the squares that it gives.
    """
    whole, rows = batch.whole
    if "kinds" not in whole.memo:
        whole.memo["kinds"] = classify_shapes(whole.corners, noise)[0]
    kind = take_or_broadcast(whole.memo["kinds"], rows)
    is_special = (kind == Kind.SMALL_EDGE) | (kind == Kind.THIN_QUADRILATERAL)
    fixed = find_fixed() if is_special.any() else np.zeros((1, 1), bool)
    if not len(special := np.flatnonzero(is_special & fixed.any(axis=1))):
        return np.empty(0, int), np.empty(0)
    batch, fixed, kind = batch.take(special), fixed[special], take_or_broadcast(kind, special)
    lengths, fixed_ahead = norm(batch.sides.chords), np.roll(fixed, -1, axis=1)

    # A small edge with one end fixed makes the value at its other end cost a logarithm more.
    ratio = batch.diameters[:, None] / lengths
    costly = (kind == Kind.SMALL_EDGE)[:, None] & (ratio > THIN) & (fixed != fixed_ahead)
    weight = np.where(costly, np.log1p(ratio), 1)
    weight = np.where(fixed, 1, np.maximum(weight, np.roll(weight, 1, axis=1)))
    factors = np.sqrt(weight)[..., None] * remainders(batch)

    is_long = lengths > lengths.max(axis=1, keepdims=True) / 2
    is_base = (kind == Kind.THIN_QUADRILATERAL)[:, None] & is_long & fixed & fixed_ahead
    if len(thin := np.flatnonzero(is_base.any(axis=1))):
        factors[thin] = 0
        factors[thin, :2] = _thin_quadrilateral(batch.take(thin), is_base[thin].argmax(axis=1))
    return special, factors


def _thin_quadrilateral(batch: PolygonBatch, base: Ints) -> Floats:
    """The root (n, 2, 4) of ∫ v w / κ along the side opposite the Dirichlet side `base`, of v - Π̃v and w - Π̃w.

    Π̃v agrees with v on the base and has its mean normal derivative. That is the paper's Π̃ if v vanishes there, and
    unlike it reproduces every linear function.
    """
    order = (base[:, None] + np.arange(4)) % 4
    corners = np.broadcast_to(batch.corners, (len(base), 4, 2))
    a, b, c, d = corners[np.arange(len(base))[:, None], order].swapaxes(0, 1)
    at_a, at_b, at_c, at_d = np.eye(4)[order].swapaxes(0, 1)
    normal = unit(left_of(b - a))
    normal_derivative = (normal[:, None] @ projection(batch)[:, 1:])[:, 0]

    def remainder(at_vertex: Floats, offset: Floats) -> Floats:
        along, across = dot(offset, b - a) / dot(b - a, b - a), dot(offset, normal)
        return at_vertex - at_a - along[:, None] * (at_b - at_a) - across[:, None] * normal_derivative

    ends = np.stack([remainder(at_d, d - a), remainder(at_c, c - a)], axis=1)
    height = np.abs(cross(unit((d - a) + (c - b)), c - d))
    return np.linalg.cholesky(height[:, None, None] * inverse_width_mass(norm(d - a), norm(c - b))).mT @ ends


def inverse_width_mass(first: Floats, last: Floats) -> Floats:
    """(n, 2, 2): ∫ φᵢ φⱼ / κ over [0, 1] for the two hat functions, as κ runs linearly from `first` to `last`."""
    mean, delta = (first + last) / 2, (last - first) / (last + first)
    # The moments of 1 / (1 + δz) on [-1, 1] all follow from the second, whose closed form cancels for small δ.
    small = np.abs(delta) < 0.1
    safe = np.where(small, 1, delta)
    series = sum(2 * delta ** (2 * k) / (2 * k + 3) for k in range(8))
    second = np.where(small, series, (np.log(last / first) / safe - 2) / safe**2)
    zeroth, linear = 2 + delta**2 * second, -delta * second
    entries = [zeroth - 2 * linear + second, zeroth - second, zeroth - second, zeroth + 2 * linear + second]
    return (np.stack(entries, axis=1) / (8 * mean[:, None])).reshape(-1, 2, 2)
