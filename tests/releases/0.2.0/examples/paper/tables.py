"""The paper's two tests, and the rows of its three tables. Each mesh goes through a file before it is solved on.

The published values are from Beirão da Veiga, Canuto, Nochetto, Vacca and Verani, "A Virtual Element Method for
elliptic problems on trimmed background meshes".
"""

import csv
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import vemtrim as vt

HERE = Path(__file__).parent
CORNERS = {"A": "hull", "A-int": "hull", "B": "split", "C": "keep"}


def published(table):
    with (HERE / f"table{table}.csv").open() as file:
        return list(csv.DictReader(file))


@cache
def quarter_disk(source):
    if source == "geo":
        return vt.read_geometry(HERE.parents[1] / "io/samples/quarter_disk.geo")
    return vt.LevelSet("r - 1", box=(0, 0, 1, 1))


def boundary_layer(nu):
    """Test 1: the exact solution, and the source with 12 where the paper misprints 60."""
    eta, slope = f"(1 - exp({nu} * (r - 1))) / (1 - exp(-{nu}))", f"-{nu} * exp({nu} * (r - 1)) / (1 - exp(-{nu}))"
    return f"r^2 * {eta} * sin(4 * theta)", f"(12 * {eta} - r * (5 + {nu} * r) * {slope}) * sin(4 * theta)"


def l_shape(t):
    """Test 2: the domain, and the exact solution extended by zero."""
    domain = vt.Rectangle((t - 1, t - 1), (t + 1, t + 1)) - vt.Rectangle((t, t), (3, 3))
    angle = f"atan2(x - y, {2 * t} - x - y) + 3 * pi / 4"
    return domain, f"where(x > {t} and y > {t}, 0, hypot(x - {t}, y - {t})^(2/3) * sin(2/3 * ({angle})))"


def solve(domain, h, exact, source=0, corners="hull", stabilization="dofi"):
    with TemporaryDirectory() as folder:
        vt.write(file := Path(folder, "mesh.vtu"), vt.trim(domain, h, corners=corners))
        V = vt.FunctionSpace(vt.read_mesh(file))
    return vt.solve(vt.elliptic(V, source=source), [vt.DirichletBC(V, exact)], stabilization=stabilization)


def compute(table, row, source="level set"):
    """Our values for a published row."""
    if table == 1:
        exact, load = boundary_layer(row["nu"])
        errors = vt.errors(solve(quarter_disk(source), 1 / int(row["n"]), exact, load), exact)
        return {"h1": errors.h1, "l2": errors.l2}
    domain, exact = l_shape(1 / int(row.get("inv_t", 10)))
    stabilization = "robust" if row.get("stabilization") == "new" else "dofi"
    uh = solve(domain, 1 / int(row.get("inv_h", 16)), exact, 0, CORNERS[row["option"]], stabilization)
    errors = vt.errors(uh, exact, within=domain if row["option"] == "A-int" else None)
    return {"h1": errors.h1, "l2": errors.l2} | ({"cond": vt.condition_number(uh)} if table == 3 else {})


def tolerances(table, row):
    """How closely an independent implementation can meet a row; docs/validation.md gives the reasons."""
    if table == 1:
        return {"h1": 0.005, "l2": 0.005}
    option = row["option"]
    if row.get("stabilization") == "new":
        return {} if option == "C" else {"h1": 0.03, "l2": 0.05, "cond": 0.01}
    h1 = {"h1": 0.02 if option == "B" else 0.12}
    return h1 | ({"l2": 0.015} if table == 2 else {"l2": 0.03, "cond": 0.08 if option == "C" else 0.01})
