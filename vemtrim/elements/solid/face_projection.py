"""The trace of a function on a face: the polynomial that fits it best along the face's edges.

This is the serendipity projection of Beirão da Veiga, Brezzi, Dassi, Marini and Russo (2018), which leaves no degrees
of freedom on faces. Along an edge the fit has the weight t (1 − t). On a parallelogram it is then the L² projection of
the finite element with the same nodes, so a polyhedron passes the patch test next to a cube.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_jacobi

from vemtrim.mesh.quadrature import lagrange_basis
from vemtrim.mesh.solid.face_geometry import FaceGeometry
from vemtrim.mesh.solid.faces import Faces
from vemtrim.mesh.solid.quadrature import monomials, polynomial_count, simplex_rule
from vemtrim.support.arrays import Floats, Ints, dot, norm
from vemtrim.support.threads import parallel_map

# Keeps the fit regular on a face that round-off has left without width. The fit is then refined once.
_RIDGE = 1e-14
_CHUNK = 4000


@dataclass(frozen=True, eq=False)
class FaceProjection:
    """Matrices on the degree + 1 values along each edge. A face's are the sums over its edges."""

    coefficients: Floats  # (e, b, degree + 1) of the monomials in the face's frame
    # (e, 1 or 4, degree + 1) the integrals over the face of the trace, and at degree 2 of it times x − the centre.
    moments: Floats

    @staticmethod
    def of(geometry: FaceGeometry, degree: int) -> "FaceProjection":
        if (FaceProjection, degree) not in geometry.memo:
            count = len(geometry.frames)
            chunks = np.array_split(np.arange(count), count // _CHUNK + 1)
            parts = parallel_map(lambda some: _project(geometry, some, degree), chunks)
            geometry.memo[FaceProjection, degree] = FaceProjection(*map(np.concatenate, zip(*parts)))
        return geometry.memo[FaceProjection, degree]


def face_monomials(geometry: FaceGeometry, faces: Ints, points: Floats, degree: int) -> Floats:
    """The values (n, q, b) at `points` (n, q, 3) of these faces."""
    return monomials((points - geometry.centres[faces, None]) @ geometry.frames[faces].mT, degree)


def _project(geometry: FaceGeometry, numbers: Ints, degree: int) -> tuple[Floats, Floats]:
    faces = geometry.faces.take(numbers)
    face = faces.edge_to_face()
    ends = geometry.points[faces.edges] - geometry.centres[numbers][face, None]
    framed = ends @ geometry.frames[numbers][face].mT
    coefficients = _fit_along_edges(faces, framed, degree)

    corners, weights = simplex_rule(degree, 2)
    areas = dot(np.cross(ends[:, 0], ends[:, 1]), geometry.normals[numbers][face]) / 2
    tests = monomials(corners[:, 1:] @ ends, degree - 1) * (areas[:, None] * weights)[..., None]
    integrals = faces.sum_over_edges(tests.mT @ monomials(corners[:, 1:] @ framed, degree))
    return coefficients, integrals[face] @ coefficients


def _fit_along_edges(faces: Faces, ends: Floats, degree: int) -> Floats:
    """The `coefficients`, from the `ends` (e, 2, 2) of the edges in their face's frame."""
    roots, weights = roots_jacobi(degree + 1, 1, 1)
    t, face = (roots + 1) / 2, faces.edge_to_face()
    values = monomials(np.column_stack([1 - t, t]) @ ends, degree)
    weighted = values.mT * (norm(ends[:, 1] - ends[:, 0])[:, None] * weights)[:, None]
    gram = faces.sum_over_edges(weighted @ values)
    inverse = np.linalg.inv(gram + (_RIDGE * gram[:, :1, :1] + np.finfo(float).tiny ** 0.5) * np.eye(gram.shape[1]))
    fit = inverse[face] @ weighted
    # What the fit makes of the polynomials themselves would be the identity but for round-off and the ridge.
    missed = np.eye(polynomial_count(degree, 2)) - faces.sum_over_edges(fit @ values)
    return (fit + missed[face] @ fit) @ lagrange_basis(degree, t)
