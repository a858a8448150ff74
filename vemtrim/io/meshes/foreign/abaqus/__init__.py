"""Abaqus and CalculiX input files. meshio knows few of their planar elements, and mixes up sets and parts."""

from vemtrim.io.meshes.foreign.abaqus.cards import files_read
from vemtrim.io.meshes.foreign.abaqus.reader import read

__all__ = ["files_read", "read"]
