"""Helpers for two dimensions, which geometry and meshes share."""
