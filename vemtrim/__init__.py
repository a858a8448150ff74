"""Solve PDEs on any planar shape with no meshing step: the shape trims a grid, and virtual elements do the rest."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from vemtrim.analysis.conditioning import condition_number
    from vemtrim.analysis.errors import errors
    from vemtrim.analysis.estimator import estimate
    from vemtrim.analysis.fluxes import fluxes
    from vemtrim.drivers.adapt import adapt
    from vemtrim.drivers.eigen import eigenpairs
    from vemtrim.drivers.evolve import evolve
    from vemtrim.drivers.results import plot, write
    from vemtrim.drivers.solve import solve
    from vemtrim.exceptions import InputError, SolverError, VemtrimError, VemtrimWarning
    from vemtrim.expressions import Constant
    from vemtrim.geometry import Curve, Disk, Domain, Ellipse, LevelSet, Polygon, Rectangle
    from vemtrim.io.geometry import read_geometry
    from vemtrim.io.meshes import read_mesh
    from vemtrim.mesh import Kind, Mesh
    from vemtrim.trimming.trim import trim
    from vemtrim.vem import DirichletBC, Function, FunctionSpace, Stabilization, assemble, boundary_measure
    from vemtrim.vem.elliptic import elliptic

__all__ = [
    "Constant", "Curve", "DirichletBC", "Disk", "Domain", "Ellipse", "Function", "FunctionSpace", "InputError", "Kind",
    "LevelSet", "Mesh", "Polygon", "Rectangle", "SolverError", "Stabilization", "VemtrimError", "VemtrimWarning",
    "adapt", "assemble", "boundary_measure", "condition_number", "eigenpairs", "elliptic", "errors", "estimate",
    "evolve", "fluxes", "plot", "read_geometry", "read_mesh", "solve", "trim", "write",
]  # fmt: skip

# Each name is imported when first used, so that `vemtrim --help` loads no numerical library.
_MODULES = {
    "analysis.conditioning": "condition_number",
    "analysis.errors": "errors",
    "analysis.estimator": "estimate",
    "analysis.fluxes": "fluxes",
    "drivers.adapt": "adapt",
    "drivers.eigen": "eigenpairs",
    "drivers.evolve": "evolve",
    "drivers.results": "plot write",
    "drivers.solve": "solve",
    "exceptions": "InputError SolverError VemtrimError VemtrimWarning",
    "expressions": "Constant",
    "geometry": "Curve Disk Domain Ellipse LevelSet Polygon Rectangle",
    "io.geometry": "read_geometry",
    "io.meshes": "read_mesh",
    "mesh": "Kind Mesh",
    "trimming": "trim",
    "vem": "DirichletBC Function FunctionSpace Stabilization assemble boundary_measure elliptic",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module 'vemtrim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
