"""Compiled products and vector operations, and when they are used."""
