"""MFEM's meshes: versions 1.0 to 1.3 of its format and its nonconforming format, with straight or curved sides."""

from vemtrim.io.meshes.foreign.mfem.reader import START, read

__all__ = ["START", "read"]
