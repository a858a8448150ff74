"""Linear elastic fracture mechanics in the plane: the factors at the tips of cracks, and the opening of their faces."""
