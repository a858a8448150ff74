"""What can be learnt from a solution: errors, their estimate, fluxes, rates and conditioning."""
