"""Domains in the plane, each of which comes down to an `Outline` of polynomial arcs."""
