"""Readers of drawings in the plane: a module or folder for each format.

They share `projection` (from space onto the drawing's plane), `plates` (the face of a flat solid) and `linework`
(from unconnected curves to enclosed areas).
"""
