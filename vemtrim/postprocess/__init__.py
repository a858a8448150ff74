"""What is computed from a solution: error norms, fluxes, stresses and extrema."""
