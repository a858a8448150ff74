"""The elements on polyhedra."""
