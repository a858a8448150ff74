"""Meshes and functions → files and pictures."""
