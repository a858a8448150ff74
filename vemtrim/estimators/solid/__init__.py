"""The error indicators of polyhedra."""
