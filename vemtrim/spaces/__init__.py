"""Function spaces, their functions, and the values of expressions of those at any points."""
