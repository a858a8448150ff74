"""Least-squares fit of the `EdgeCurves` bulge coefficients to points along curves."""

import numpy as np

from vemtrim.mesh.planar.edge_curves import TERMS
from vemtrim.support.arrays import Bools, Floats, dot
from vemtrim.support.planar.vectors import cross

# The Chebyshev-Lobatto points of [0, 1], about twice as many as there are terms.
SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 2 * TERMS + 3))) / 2
# A step back along the chord that is under this share of it is round-off.
_STEP_BACK = 1e-9


def fit_bulges(samples: Floats) -> tuple[Floats, Bools]:
    """The bulges (n, TERMS) of curves that are given from end to end, as points (n, len(SAMPLES), 2).

    Also marks the curves that double back along their chord. No bulges describe those, and they get zeros.
    """
    offsets = samples - samples[:, :1]
    chords = offsets[:, -1:]
    squared_lengths = np.maximum(dot(chords, chords), np.finfo(float).tiny)
    t, heights = dot(chords, offsets) / squared_lengths, cross(chords, offsets) / squared_lengths
    doubles_back = np.diff(t).min(axis=1, initial=0) < -_STEP_BACK

    t, heights = t[~doubles_back, :, None], heights[~doubles_back, :, None]
    basis = t * (1 - t) * (2 * t - 1) ** np.arange(TERMS)
    bulges = np.zeros((len(samples), TERMS))
    bulges[~doubles_back] = (np.linalg.pinv(basis) @ heights)[..., 0]
    return bulges, doubles_back
