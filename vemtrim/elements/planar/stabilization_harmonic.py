"""The stabilization from degree 2: an estimate of the remainder's true energy.

Any multiple of the squared degrees of freedom would be stable. But fluxes, stiffnesses and eigenvalues err in
proportion to how far that is from the truth, and on coarse cells round a hole this makes a hundredfold difference.
The remainder of a smooth solution is mostly a harmonic polynomial of the next few degrees. Its part along those is
known exactly, since ∫ ∇u · ∇h = ∮ u ∂ₙh, and only what is left after that is measured by its degrees of freedom.
"""

import numpy as np

from vemtrim.elements.planar.contour_quadrature import Contour
from vemtrim.elements.planar.polynomials import Orthonormal, dimension
from vemtrim.support.arrays import Floats

_FURTHER_DEGREES = 3
# A relative shift of the harmonics' energies, against cancellation in thin cells.
_MARGIN = 1e-7


def remainder_energies(
    contour: Contour, basis: Orthonormal, traces: Floats, edge_nodes: Floats, at_edges: Floats, misses: Floats
) -> Floats:
    """The stabilization (m, modes, modes), as a form on the modes.

    traces: (m, 2, b, e) the projected gradient of the e nodes on the edges. edge_nodes: (m, e, 2) from the centroid.
    at_edges: (m, e, i) the values there of the polynomials whose moments are known. misses: (m, modes, e) the modes
    of the edges' nodes.
    """
    degree, areas = contour.degree, basis.areas[:, None, None]
    radii = contour.batch.diameters[:, None] / 2
    powers = np.arange(degree, degree + _FURTHER_DEGREES + 1)

    # The harmonics are the two parts of zʲ. The derivative of that is ∂ₓ, and i times it ∂ᵧ.
    on_contour = _powers(contour.points, radii, powers)
    rates = powers[1:, None] / radii[..., None]
    outward = _parts(rates * on_contour[:, :-1] * (contour.normals @ [1, 1j])[:, None])
    real, imaginary = np.split(basis.moments(contour, _parts(on_contour), np.tile(powers, 2)), 2, axis=1)
    moments = real + 1j * imaginary
    derivative = rates * moments[:, :-1, : dimension(degree - 1)]
    projected = np.concatenate([_parts(derivative), _parts(1j * derivative)], axis=2)

    # The gradients of the harmonics, less their projections: their energies, and their products with each mode.
    whole = outward @ _parts(on_contour[:, 1:]).mT
    energies = (whole + whole.mT) / 2 * (1 + _MARGIN * np.eye(whole.shape[1])) - areas * projected @ projected.mT
    gradients = traces.reshape(len(traces), -1, traces.shape[3])
    products = (contour.against_traces(outward) - areas * projected @ gradients) @ misses.mT
    amounts = _inverse(energies) @ products

    on_edges = _parts(_powers(edge_nodes - contour.origins[:, None], radii, powers[1:]))
    as_modes = misses @ (on_edges.mT - at_edges @ _parts(moments[:, 1:, : at_edges.shape[2]]).mT)
    rest = np.eye(misses.shape[1]) - as_modes @ amounts
    # The rest weighs as much as a node does in the consistent part, and at least one.
    weights = np.maximum(areas[:, 0] * np.einsum("mbe,mbe->me", gradients, gradients), 1).mean(axis=1)
    return products.mT @ amounts + weights[:, None, None] * rest.mT @ rest


def _powers(points: Floats, radii: Floats, powers: Floats) -> Floats:
    """(m, len(powers), p) of z = (x + iy) / radius, for successive `powers`."""
    z = (points @ [1, 1j]) / radii
    values = np.empty((len(z), len(powers), z.shape[1]), complex)
    values[:, 0] = z ** int(powers[0])
    for index in range(1, len(powers)):
        np.multiply(values[:, index - 1], z, out=values[:, index])
    return values


def _parts(values: Floats) -> Floats:
    """The real parts and then the imaginary ones, along the second axis."""
    return np.hstack([values.real, values.imag])


def _inverse(energies: Floats) -> Floats:
    """Where the rule on strongly curved sides leaves the energies indefinite, the harmonics in doubt are left out."""
    try:
        root = np.linalg.inv(np.linalg.cholesky(energies))
        return root.mT @ root
    except np.linalg.LinAlgError:
        sizes, vectors = np.linalg.eigh(energies)
        is_sound = sizes > -10 * np.minimum(sizes[:, :1], 0)
        return (vectors * np.where(is_sound, 1 / sizes, 0)[:, None]) @ vectors.mT
