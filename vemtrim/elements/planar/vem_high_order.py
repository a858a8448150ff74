"""The enhanced virtual element (VEM) of degree k ≥ 2 on a polygon, whose sides may be curved.

Forms see the L² projection of the gradient onto degree k - 1, and that of the value onto degree k. The inner degrees of
freedom are the moments up to degree k - 2, which are stored as the values of the polynomial that has those moments.
"""

import numpy as np

from vemtrim.elements.element import Projections, mass_stabilization_scale
from vemtrim.elements.planar.contour_quadrature import Contour
from vemtrim.elements.planar.polynomials import Orthonormal, dimension
from vemtrim.elements.planar.stabilization_harmonic import remainder_energies
from vemtrim.mesh.planar.batches import PolygonBatch
from vemtrim.mesh.quadrature import lobatto_points
from vemtrim.support.arrays import Floats


def tabulate(batch: PolygonBatch, degree: int) -> Projections:
    contour = Contour.of(batch, degree, degree)
    basis = Orthonormal.within(contour, degree)
    inner, lower, shapes = dimension(degree - 2), dimension(degree - 1), len(basis.areas)
    nodes = basis.nodes(degree - 2)
    edge_nodes = batch.sides.at(lobatto_points(degree)[:-1])[0].reshape(shapes, -1, 2)
    at_edges, at_nodes = np.split(basis.at(np.hstack([edge_nodes, nodes]).T, dimension(degree)), [-inner], axis=1)
    to_moments = np.linalg.inv(at_nodes[..., :inner])

    # By parts, a moment of the gradient is an integral of the trace, less a lower moment of the value.
    fluxes, derivatives = basis.fluxes_and_derivatives(contour)
    traces = contour.against_traces(fluxes)
    gradient = np.concatenate([traces, -derivatives[:, :, :inner, :lower].mT @ to_moments[:, None]], axis=3)
    hessian = derivatives[:, [0, 0, 1], :inner, :lower] @ gradient[:, [0, 1, 1]]

    # The value's low moments are known. The enhanced space takes the others from the best fit to the rest on the edges.
    fit, misses = _least_squares(at_edges[..., inner:])
    of_moments = -at_edges[..., :inner] @ to_moments
    low = np.concatenate([np.zeros((shapes, inner, fit.shape[2])), to_moments], axis=2)
    value = np.hstack([low, np.concatenate([fit, fit @ of_moments], axis=2)])
    modes = np.concatenate([misses, misses @ of_moments], axis=2)

    energies = remainder_energies(contour, basis, traces, edge_nodes, at_edges[..., :inner], misses)
    gradient_remainder = _square_roots(energies / (2 * basis.areas[:, None, None])) @ modes
    return Projections(
        basis, value, gradient, nodes, hessian, mass_stabilization_scale(degree) * modes, gradient_remainder
    )


def interior_rule(batch: PolygonBatch, projections: Projections, degree: int) -> tuple[Floats, Floats]:
    """Quadrature points, and the matrices that take data there, by way of its moments, to the interior values."""
    offsets, weights = batch.quadrature(degree + 1, degree)
    inner = dimension(degree - 2)
    to_moments = projections.basis.at(offsets, inner).mT * (weights / weights.sum(axis=0)).T[:, None]
    return offsets, projections.basis.at(projections.nodes.T, inner) @ to_moments


def _square_roots(matrices: Floats) -> Floats:
    """R with RᵀR = each matrix. Eigenvalues that round-off has made non-positive, as in slivers, are clamped."""
    try:
        return np.linalg.cholesky(matrices).mT
    except np.linalg.LinAlgError:
        sizes, vectors = np.linalg.eigh(matrices)
        return np.sqrt(np.maximum(sizes, 1e-15 * sizes[:, -1:]))[..., None] * vectors.mT


def _least_squares(columns: Floats) -> tuple[Floats, Floats]:
    """Matrices (m, b, e) that fit `columns` (m, e, b) to data, and orthonormal rows (m, e - b, e) for the misses."""
    count = columns.shape[2]
    q, r = np.linalg.qr(columns, mode="complete")
    return np.linalg.inv(r[:, :count]) @ q[:, :, :count].mT, q[:, :, count:].mT
