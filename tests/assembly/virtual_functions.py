"""The true basis functions of the enhanced virtual element on a quadrilateral, by fine bilinear finite elements.

Nothing of vemtrim is used here.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu


def fine_matrices(nodes, elements):
    """The stiffness and the mass matrix, by 3 × 3 Gauss points."""
    stiffness, mass = np.zeros((2, len(elements), 4, 4))
    roots, weights = np.polynomial.legendre.leggauss(3)
    for s, s_weight in zip((roots + 1) / 2, weights / 2):
        for t, t_weight in zip((roots + 1) / 2, weights / 2):
            values = np.array([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
            slopes = np.array([[t - 1, 1 - t, t, -t], [s - 1, -s, s, 1 - s]])
            jacobian = slopes @ nodes[elements]
            gradients = np.linalg.solve(jacobian, np.broadcast_to(slopes, (len(elements), 2, 4)))
            area = (s_weight * t_weight * np.linalg.det(jacobian))[:, None, None]
            stiffness += area * gradients.swapaxes(1, 2) @ gradients
            mass += area * np.outer(values, values)
    places = elements.repeat(4, axis=1).ravel(), np.tile(elements, 4).ravel()
    return (coo_array((matrices.ravel(), places)).tocsr() for matrices in (stiffness, mass))


def virtual_basis(corners, fineness=40):
    """The basis at the fine nodes (nodes, 4), and its energy matrix (4, 4). Side 0 → 1 is a long one."""
    # The layers at the short sides are as thin as the cell, so the fine mesh is graded towards them.
    half = np.union1d(np.linspace(0, 0.5, fineness), np.geomspace(1e-7, 0.05, 2 * fineness))
    s, t = np.meshgrid(np.r_[half, 1 - half[-2::-1]], np.linspace(0, 1, fineness // 2 + 1), indexing="ij")
    number = np.arange(s.size).reshape(s.shape)
    elements = np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], axis=-1).reshape(-1, 4)
    traces = np.stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t], axis=-1).reshape(-1, 4)
    nodes, inner = traces @ corners, number[1:-1, 1:-1].ravel()
    stiffness, mass = fine_matrices(nodes, elements)
    linear = np.column_stack([np.ones(len(nodes)), (nodes - nodes.mean(axis=0)) / np.ptp(nodes, axis=0)])

    # Π∇ by its definition: the best linear function in energy, with the same mean over the boundary.
    lengths = np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1)
    shares, at_corners = lengths + np.roll(lengths, 1), linear[number[[0, -1, -1, 0], [0, 0, -1, -1]]]
    tests = (stiffness @ linear[:, 1:]).T
    projected = linear @ np.linalg.solve(
        np.vstack([shares @ at_corners, tests @ linear]), np.vstack([shares, tests @ traces])
    )

    # A harmonic function, plus bubbles with a linear Laplacian that give it the moments of its projection.
    factors, harmonic, bubbles = splu(stiffness[inner][:, inner].tocsc()), traces.copy(), np.zeros_like(linear)
    harmonic[inner] -= factors.solve((stiffness @ traces)[inner])
    bubbles[inner] = factors.solve((mass @ linear)[inner])
    moments = (mass @ linear).T
    basis = harmonic + bubbles @ np.linalg.solve(moments @ bubbles, moments @ (projected - harmonic))
    return basis, basis.T @ stiffness @ basis
