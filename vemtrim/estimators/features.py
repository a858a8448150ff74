"""What the geometry, the materials and the conditions say of a solution, whether or not its mesh shows it."""

from dataclasses import dataclass

import numpy as np

from vemtrim.support.arrays import Bools, Floats

# An exponent within this of 1 is 1. The slightest kink that counts as a corner lowers it by three times as much.
_UNITY = 2e-4


@dataclass(frozen=True, eq=False)
class SingularPoints:
    """The points at which a solution may behave as r^λ with λ ≤ 1.

    With λ < 1 the gradient is infinite, unless symmetry or the load leaves that term out. With λ = 1 it grows as log r
    if the data on the sides do not agree. λ = 0 stands for a jump in Dirichlet data, a point load or a loaded pin.
    """

    points: Floats  # (n, d)
    exponents: Floats  # (n,)
    reaches: Floats  # (n,) the distance to the next feature, well within which that term dominates
    is_jump: Bools
    is_load: Bools  # the solution itself is infinite

    @property
    def is_power(self) -> Bools:
        """Whether λ < 1."""
        return self.exponents < 1 - _UNITY

    @staticmethod
    def may_be_singular(exponents: Floats) -> Bools:
        return exponents < 1 + _UNITY


@dataclass(frozen=True, eq=False)
class SizeField:
    """Points, and the width that the cells at each may have."""

    points: Floats  # (n, d)
    widths: Floats  # (n,)

    @staticmethod
    def empty(dim: int) -> "SizeField":
        return SizeField(np.empty((0, dim)), np.empty(0))

    def __len__(self) -> int:
        return len(self.widths)

    def __getitem__(self, chosen: Bools) -> "SizeField":
        return SizeField(self.points[chosen], self.widths[chosen])

    def __add__(self, other: "SizeField") -> "SizeField":
        return SizeField(np.vstack([self.points, other.points]), np.r_[self.widths, other.widths])


@dataclass(frozen=True, eq=False)
class Features:
    """All levels of a run miss a feature alike until the cells are as small as it, so it must be known beforehand."""

    singular: SingularPoints
    curves: SizeField  # notches, holes and fillets, by their radii: the gradient may peak at each
    patches: SizeField  # connected parts with a condition or a material of their own, by their diameters

    @staticmethod
    def none(dim: int) -> "Features":
        nowhere, no = SizeField.empty(dim), np.zeros(0, bool)
        return Features(SingularPoints(nowhere.points, nowhere.widths, nowhere.widths, no, no), nowhere, nowhere)
