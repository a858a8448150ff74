"""Bueckner's weight functions: the elastic fields of order r^(-1/2) around the tip of a straight crack with free faces.

The work that a load does on the first is K₁, and on the second K₂. They follow from Muskhelishvili's potentials
φ = ω = B z^(-1/2) by 2μ w = κ φ(z) − ω(z̄) − (z − z̄) conj(φ'(z)), where the crack lies along the negative real axis.
"""

from dataclasses import dataclass

import numpy as np

from vemtrim.support.arrays import Floats


@dataclass(frozen=True)
class WeightFunctions:
    direction: complex  # of unit length, in which the crack would grow
    shear_modulus: float
    lame: float  # as the plane sees it

    def at(self, radii: Floats, angles: Floats) -> tuple[Floats, Floats]:
        """Displacements (2 modes, 2, …) and their gradients (2 modes, 2, 2, …), along x and y.

        The `angles` (…) count from the direction, and go on beyond ±π where the crack curves away.
        """
        kappa = (self.lame + 3 * self.shear_modulus) / (self.lame + self.shear_modulus)
        # Two forces P that part the faces at a distance r from the tip cause K = P √(2 / πr).
        b = np.reshape([-1, 1j], (2, *[1] * radii.ndim)) / (np.sqrt(2 * np.pi) * (kappa + 1))
        root = np.exp(-0.5j * angles) / np.sqrt(radii)
        slope, height = -(root**3) / 2, 2j * radii * np.sin(angles)
        w = self.direction * (kappa * b * root - b * root.conj() - height * (b * slope).conj())
        by_z = kappa * b * slope - (b * slope).conj()
        by_conjugate = self.direction**2 * ((b.conj() - b) * slope.conj() - 0.75 * height * (b * root**5).conj())
        gradient = np.stack([by_z + by_conjugate, 1j * (by_z - by_conjugate)], axis=1)
        return np.stack([w.real, w.imag], axis=1), np.stack([gradient.real, gradient.imag], axis=1)

    def stress(self, gradients: Floats) -> Floats:
        """The stresses (m, 2, 2, …) of gradients of that shape."""
        stresses = self.shear_modulus * (gradients + gradients.swapaxes(1, 2))
        stresses[:, [0, 1], [0, 1]] += self.lame * (gradients[:, 0, 0] + gradients[:, 1, 1])[:, None]
        return stresses
