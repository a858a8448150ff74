"""Pictures of meshes and solutions: on screen, in a notebook, in a file, or in ParaView."""

from vemtrim.plotting.animation import animate
from vemtrim.plotting.convergence import plot_convergence
from vemtrim.plotting.paraview_launcher import open_in_paraview
from vemtrim.plotting.pictures import plot_dataset

__all__ = ["animate", "open_in_paraview", "plot_convergence", "plot_dataset"]
