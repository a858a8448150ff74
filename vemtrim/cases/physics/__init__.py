"""Posing a case: its equation and boundary conditions on a given space, and its eigenproblem."""
