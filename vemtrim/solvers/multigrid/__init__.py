"""Multigrid preconditioners."""
