"""A mesh with values on it: what goes into a file or a picture."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, cast

import numpy as np

from vemtrim.mesh.mesh import AnyMesh
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.tessellation import Tessellation, tessellate
from vemtrim.mesh.solid import tessellation as solid
from vemtrim.mesh.solid.polyhedron_mesh import PolyhedronMesh
from vemtrim.support.arrays import Floats

# The entry of a stress tensor (3, 3) that each name stands for, in formulas and as the field of a picture.
STRESS_COMPONENTS = {"sxx": (0, 0), "syy": (1, 1), "sxy": (0, 1), "szz": (2, 2)}
SOLID_STRESS_COMPONENTS = STRESS_COMPONENTS | {"syz": (1, 2), "sxz": (0, 2)}
_MAIN_FIELDS = ("u", "u_real", "mode_1", "mode_1_real")
_MODE = re.compile(r"mode_\d+(_real|_imag)?")


@dataclass(frozen=True, eq=False)
class Dataset(Generic[AnyMesh]):
    """Arrays by name, beside the mesh's own: (n,) for a scalar, (n, d) for a vector, (n, d, d) for a tensor."""

    mesh: AnyMesh
    point_data: Mapping[str, Floats] = field(default_factory=dict)  # a row for each of `points`
    cell_data: Mapping[str, Floats] = field(default_factory=dict)  # a row for each cell of the mesh
    time: float | None = None
    degree: int = 1
    # Real arrays of any shape that are not drawn, and that a file keeps exactly: the degrees of freedom.
    state: Mapping[str, Floats] = field(default_factory=dict)
    # A file brings its own tiles, so that its values stay in their places whatever `tessellate` does in later releases.
    stored_tessellation: Tessellation | solid.SolidTessellation | None = field(default=None, kw_only=True)

    @property
    def tessellation(self) -> Tessellation | solid.SolidTessellation | None:
        """The tiles that are drawn in place of the mesh's cells from degree 2; None at degree 1."""
        if self.degree == 1:
            return None
        if isinstance(self.mesh, PolyhedronMesh):
            return self.stored_tessellation or solid.tessellate(self.mesh, self.degree)
        return self.stored_tessellation or tessellate(cast(PolygonMesh, self.mesh), self.degree)

    @property
    def points(self) -> Floats:
        """The points that carry the point data: the mesh's vertices, or from degree 2 the tiles' corners."""
        return (self.tessellation or self.mesh).points

    @property
    def main_field(self) -> str:
        """The array to show first: the stress, the solution, its first mode or part, or else the kinds of the cells."""
        if self._is_stressed:
            return "von_mises"
        solutions = [name for name in _MAIN_FIELDS if name in self.point_data or name in self.cell_data]
        arrays = {**self.point_data, **self.cell_data}
        parts = [name for name, values in arrays.items() if np.asarray(values).dtype.kind == "f"]
        parts.sort(key=lambda name: name.endswith("_imag"))
        return next(iter(solutions + parts), "kind")

    def displacement(self, shown: str) -> str | None:
        """The point array that gives the deformed shape on which the array `shown` belongs, if there is one."""
        if _MODE.fullmatch(shown):
            return shown if self.has_vector(shown) else None
        is_result = shown in self.point_data or shown in self.cell_data
        return "u" if is_result and self._is_stressed else None

    def has_vector(self, name: str) -> bool:
        """Whether this is the name of a vector on the points."""
        return np.shape(self.point_data.get(name, ()))[1:] == (self.mesh.dim,)

    @property
    def _is_stressed(self) -> bool:
        return self.has_vector("u") and ("von_mises" in self.point_data or "von_mises" in self.cell_data)
