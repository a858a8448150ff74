"""The error indicators that rest on the theory of the plane."""

from vemtrim.estimators.energy_norm import EnergyNorm
from vemtrim.mesh.planar.polygon_set import PolygonSet


def polygons_of(energy: EnergyNorm) -> PolygonSet:
    assert isinstance(energy.cell_set, PolygonSet)
    return energy.cell_set
