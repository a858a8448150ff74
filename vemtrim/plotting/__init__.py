"""Pictures of outlines, meshes and solutions: on screen, in a notebook, in a file, or in ParaView.

`planar` and `solid` turn a dataset or a shape into a `Scene` of triangles and lines. The backends that draw a scene,
and the colours and axes around it, know nothing of meshes.
"""

from vemtrim.plotting.animation import animate
from vemtrim.plotting.charts import plot_convergence, plot_sweep
from vemtrim.plotting.composition import true_boundary
from vemtrim.plotting.paraview_launcher import open_in_paraview
from vemtrim.plotting.planar.diagrams import Area, Diagram, outline_diagram
from vemtrim.plotting.stills import plot_dataset, plot_diagram, plot_domain, to_png

__all__ = [
    "Area",
    "Diagram",
    "animate",
    "open_in_paraview",
    "outline_diagram",
    "plot_convergence",
    "plot_dataset",
    "plot_diagram",
    "plot_domain",
    "plot_sweep",
    "to_png",
    "true_boundary",
]
