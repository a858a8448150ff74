"""Error against time. A curve is a list of runs on finer and finer meshes."""

import numpy as np

COLOURS = {"vemtrim": "#111111", "ngsxfem": "#0072b2", "NGSolve": "#d55e00", "scikit-fem": "#009e73"}


def cost_at(error, runs):
    """The time to reach `error`, interpolated between two runs. It is not extrapolated."""
    errors, seconds = np.log([[run["error"], run["seconds"]] for run in reversed(runs)]).T
    time = np.exp(np.interp(np.log(error), errors, seconds, left=np.nan, right=np.nan))
    return "" if np.isnan(time) else f"{time:.2g} s" if time < 10 else f"{time:.0f} s"


def plot(curves, path):
    """Each program has a colour, and its curves are solid, dashed and dotted in turn."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.5, 4.8), layout="constrained")
    axes = figure.subplots()
    for program, colour in COLOURS.items():
        names = [name for name in curves if name.startswith(program)]
        for name, style in zip(names, ("o-", "s--", "^:")):
            seconds, errors = ([run[key] for run in curves[name]] for key in ("seconds", "error"))
            axes.loglog(seconds, errors, style, color=colour, markersize=4, label=name)
    axes.set(xlabel="seconds from geometry to solution", ylabel="relative L² error")
    axes.grid(color="0.9")
    figure.legend(loc="outside right upper", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
