"""Readers of other programs' mesh formats. Each returns `Elements`, and `formats` chooses among them."""
