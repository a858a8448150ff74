"""Multigrid preconditioners: geometric ones for planar grids, p-multigrid and AMG. All run the same V-cycle."""
