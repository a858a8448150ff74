"""The exponent λ of the solution r^λ φ(θ) at a point where wedges of material meet.

It is the lowest positive eigenvalue of a quadratic eigenproblem on the unit circle, which is solved by one element of
high degree for each wedge (Leguillon and Sanchez-Palencia, 1987). That gives Williams's exponents in elasticity and
Kellogg's in diffusion, for any materials and conditions.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import eigvals

from vemtrim.mesh.quadrature import gauss_rule
from vemtrim.support.arrays import Floats, Ints

# This degree gives the exponents of a crack, whose wedge is the widest, to five digits.
_DEGREE = 10
# A translation has the double eigenvalue 0, which round-off splits by up to this much.
_ZERO = 3e-4
# The eigenvalue that stands in for each constrained unknown. Larger exponents are of no interest.
_REGULAR = 4.0
# A narrower wedge, such as a cusp, is taken to have this angle, which keeps the matrices well scaled.
_NARROWEST = 1e-3


@dataclass(frozen=True)
class Wedges:
    """The w wedges around one point, for a function of c components. Each runs counter-clockwise between two rays."""

    directions: Floats  # (w,) the angle of the first ray
    angles: Floats  # (w,)
    tensors: Floats  # (w, c, 2, c, 2) the material tensor A
    rays: Ints  # (w, 2) numbers from 0; wedges that are bonded share one
    free: Floats  # (w, 2, c, c) for each ray, the projection onto the components that are not fixed

    def lowest_exponent(self) -> float:
        mass, gyroscopic, stiffness = self._matrices()
        zero, one = np.zeros_like(mass), np.eye(len(mass))
        values = eigvals(np.block([[zero, one], [stiffness, gyroscopic]]), np.block([[one, zero], [zero, mass]])).real
        return float(values[values > _ZERO].min(initial=_REGULAR))

    def _matrices(self) -> tuple[Floats, Floats, Floats]:
        """M, G and K in λ² M φ = λ G φ + K φ, which is the weak form with the test function r^-λ ψ(θ)."""
        (count, size), (t, weights, values, slopes) = self.tensors.shape[:2], _basis()
        angles = np.maximum(self.angles, _NARROWEST)[:, None]
        theta = self.directions[:, None] + angles * t
        radial = np.stack([np.cos(theta), np.sin(theta)], axis=-1)
        along = values[:, :, None] * radial[:, :, None]
        around = slopes[:, :, None] * (radial[..., ::-1] * [-1, 1] / angles[..., None])[:, :, None]
        inner = self.rays.max() + 1 + np.arange(count * (_DEGREE - 1)).reshape(count, -1)
        spread = np.eye(inner.max() + 1)[np.hstack([self.rays, inner])]

        def form(test: Floats, trial: Floats) -> Floats:
            test, trial = (np.einsum("wqia,win->wqna", own, spread) for own in (test, trial))
            moments = np.einsum("wqna,wqmb->wnamb", test * (angles * weights)[..., None, None], trial)
            return np.einsum("wnamb,wcadb->ncmd", moments, self.tensors).reshape(spread.shape[2] * size, -1)

        blocks = np.tile(np.eye(size), (spread.shape[2], 1, 1))
        blocks[self.rays] = self.free
        free = np.einsum("nm,ncd->ncmd", np.eye(len(blocks)), blocks).reshape(len(blocks) * size, -1)
        mass = form(along, along)
        # One scale for all components of a node, so that it commutes with the projection.
        scales = (np.abs(mass.diagonal()).reshape(-1, size).sum(axis=1).repeat(size) + np.finfo(float).tiny) ** -0.5
        scaled, fixed = free * scales, np.eye(len(free)) - free
        matrices = mass, form(around, along) - form(along, around), form(around, around)
        mass, gyroscopic, stiffness = (scaled @ matrix @ scaled for matrix in matrices)
        return mass + fixed, gyroscopic, stiffness + _REGULAR**2 * fixed


@cache
def _basis() -> tuple[Floats, Floats, Floats, Floats]:
    """A Gauss rule on [0, 1], and there the values and slopes (q, degree + 1) of two hat functions and the bubbles."""
    t, weights = gauss_rule(_DEGREE + 6)
    series = np.eye(_DEGREE + 1) - np.eye(_DEGREE + 1, k=2)
    series[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]
    return t, weights, legendre.legval(2 * t - 1, series).T, 2 * legendre.legval(2 * t - 1, legendre.legder(series)).T
