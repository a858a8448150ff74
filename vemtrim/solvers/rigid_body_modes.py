"""The rigid body modes of a set of unknowns: the null space of elasticity, and of diffusion, without supports."""

from itertools import combinations

import numpy as np

from vemtrim.support.arrays import Floats, Ints


def rigid_body_modes(points: Floats, component: Ints, components: int) -> Floats:
    """The translations and rotations, (n, modes), of n unknowns at `points` (n, d) with components `component` (n,).

    The first `components` columns are the constants. A vector field (`components` equals d) also has a rotation about
    the mean of the points for each pair of axes, scaled to a largest entry of one: xy, and in space xz and yz.
    """
    translations = np.eye(components)[component]
    if components != points.shape[1]:
        return translations
    arms = points - points.sum(axis=0) / max(len(points), 1)
    rotations = [
        (component == j) * arms[:, i] - (component == i) * arms[:, j] for i, j in combinations(range(components), 2)
    ]
    # A rotation about the only point is zero, and stays so.
    scaled = [rotation / np.abs(rotation).max(initial=np.finfo(float).tiny) for rotation in rotations]
    return np.column_stack([translations, *scaled])
