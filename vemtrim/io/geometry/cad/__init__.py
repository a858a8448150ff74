"""Running gmsh on .geo scripts and STEP, BREP and IGES files, to get their boundary representation in any dimension."""

from vemtrim.io.geometry.cad.gmsh_process import parameter_names

__all__ = ["parameter_names"]
