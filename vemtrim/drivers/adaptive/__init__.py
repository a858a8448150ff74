"""Adaptive refinement: to an estimated error, or until given numbers have their error bars."""
