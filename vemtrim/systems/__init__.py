"""A problem → the linear system that it comes to, ready to be solved for any load."""
