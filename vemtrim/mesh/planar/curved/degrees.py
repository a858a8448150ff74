"""The shapes that an arc takes in the elements: for each degree, the polynomial through its Gauss-Lobatto points.

All are linear in the bulges, so a table (TERMS, …) gives any of their values by one product.
"""

import numpy as np
from numpy.polynomial import legendre, polynomial

from vemtrim.mesh.planar.edge_curves import TERMS
from vemtrim.support.arrays import Floats

DEGREES = range(2, 9)


def chebyshev_points(count: int) -> Floats:
    """Points of [0, 1], with both ends, that are closest together where a polynomial can change fastest."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def _interpolation(degree: int) -> Floats:
    """The matrix (TERMS, TERMS) from an arc's bulges to those of its interpolant."""
    inner_nodes = legendre.legroots(legendre.legder([0] * degree + [1]))
    powers = polynomial.polyvander(inner_nodes, TERMS - 1)
    matrix = np.zeros((TERMS, TERMS))
    matrix[:, : degree - 1] = np.linalg.solve(powers[:, : degree - 1], powers).T
    return matrix


# (shapes, TERMS, TERMS): each degree, and last the arc itself.
SHAPES = np.array([*map(_interpolation, DEGREES), np.eye(TERMS)])


def height_table(t: Floats) -> Floats:
    """(TERMS, len(t)) from bulges to heights."""
    return t * (1 - t) * polynomial.polyvander(2 * t - 1, TERMS - 1).T


def slope_table(t: Floats) -> Floats:
    """(TERMS, len(t)) from bulges to slopes against the chord."""
    z = 2 * t - 1
    derivatives = polynomial.polyval(z, polynomial.polyder(np.eye(TERMS)))
    return 2 * t * (1 - t) * derivatives - z * polynomial.polyvander(z, TERMS - 1).T


_DEPARTURES = np.hstack((SHAPES[:-1] - np.eye(TERMS)) @ polynomial.polyvander(np.linspace(-1, 1, 7), TERMS - 1).T)


def departures(bulges: Floats) -> Floats:
    """A number d for each arc (n, TERMS), such that all its shapes are within about d t (1 - t) of it."""
    return np.abs(_DEPARTURES.T @ bulges.T).max(axis=0)
