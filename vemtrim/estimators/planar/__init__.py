"""The error indicators that rest on the theory of the plane."""
