import sys

import meshio
import numpy as np
import pytest

from vemtrim.exceptions import InputError
from vemtrim.io.meshes import read_dataset, read_mesh

h5py = pytest.importorskip("h5py", reason="the extra vemtrim[hdf5] is not installed")

POINTS = np.array([(0, 0), (3, 0), (3, 1), (0, 2), (4, 0), (4, 1)], float)
# The layout that FEniCSx writes: a mesh, tags of some facets and of the cells, and a function at two times.
FENICSX = """<?xml version="1.0"?>
<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh" GridType="Uniform">
  <Topology TopologyType="Triangle" NumberOfElements="2" NodesPerElement="3">{cells}</Topology>
  <Geometry GeometryType="XY">{points}</Geometry>
</Grid>
<Grid Name="facets" GridType="Uniform">
  <xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
  <Topology TopologyType="PolyLine" NumberOfElements="2" NodesPerElement="2">{facets}</Topology>
  <Attribute Name="facets" AttributeType="Scalar" Center="Cell">{facet_tags}</Attribute>
</Grid>
<Grid Name="cells" GridType="Uniform">
  <xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
  <Topology TopologyType="Triangle" NumberOfElements="2" NodesPerElement="3">{tagged}</Topology>
  <Attribute Name="cells" AttributeType="Scalar" Center="Cell">{cell_tags}</Attribute>
</Grid>
<Grid Name="u" GridType="Collection" CollectionType="Temporal">
  <Grid><xi:include xpointer="…"/><Time Value="0"/><Attribute Name="u" Center="Node">{first}</Attribute></Grid>
  <Grid><xi:include xpointer="…"/><Time Value="1"/><Attribute Name="u" Center="Node">{last}</Attribute></Grid>
</Grid>
</Domain></Xdmf>"""


@pytest.fixture
def fenicsx_file(tmp_path, saved):
    arrays = {
        **{"points": POINTS[:4], "cells": [(0, 1, 2), (0, 2, 3)], "first": np.zeros((4, 1)), "last": POINTS[:4, :1]},
        **{"facets": [(0, 1), (2, 1)], "facet_tags": [[7], [2]], "tagged": [(3, 0, 2), (0, 1, 2)], "cell_tags": [5, 7]},
    }
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, values in arrays.items():
            file[f"Mesh/{name}"] = values
    return saved(
        "a.xdmf", FENICSX.format(**{name: f'<DataItem Format="HDF">a.h5:/Mesh/{name}</DataItem>' for name in arrays})
    )


def test_tags_and_functions_of_fenicsx(fenicsx_file, region_areas):
    dataset = read_dataset(fenicsx_file)
    assert (region_areas(dataset.mesh), dataset.mesh.boundaries) == ({"5": 3, "7": 1.5}, {"7": 3, "2": 1})
    assert dataset.point_data["u"].tolist() == dataset.mesh.points[:, 0].tolist()


def test_what_is_missing_is_named(fenicsx_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r'pip install "vemtrim\[hdf5\]"'):
        read_mesh(fenicsx_file)
    fenicsx_file.with_suffix(".h5").unlink()
    with pytest.raises(InputError, match=r"a\.h5, which is missing"):
        read_mesh(fenicsx_file)


@pytest.mark.parametrize("storage", ["HDF", "XML", "Binary"])
def test_mixed_cells_as_meshio_writes_them(tmp_path, region_areas, storage):
    cells = [("triangle", [(0, 1, 2), (0, 2, 3)]), ("quad", [(1, 4, 5, 2)]), ("line", [(0, 1)])]
    mesh = meshio.Mesh(POINTS, cells, cell_data={"name_to_read": [[1, 1], [2], [3]]})
    mesh.write(tmp_path / "a.xdmf", data_format=storage)
    mesh = read_mesh(tmp_path / "a.xdmf")
    assert (region_areas(mesh), mesh.boundaries) == ({"1": 4.5, "2": 1}, {"3": 3})


def test_a_series_of_meshio_gives_its_last_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(POINTS[:3], [("triangle", [(0, 1, 2)])])
        for time in (0, 2):
            writer.write_data(time, point_data={"u": np.full(3, time)})
    assert read_dataset("a.xdmf").point_data["u"].tolist() == [2, 2, 2]


def item(numbers):
    return f'<DataItem Dimensions="{len(numbers.split())}">{numbers}</DataItem>'


def grids(*contents):
    points = f'<Geometry Type="xy">{item("0 0 3 0 3 1 0 2 4 0 4 1")}</Geometry>'
    return f"<Xdmf><Domain>{''.join(f'<Grid>{points}{content}</Grid>' for content in contents)}</Domain></Xdmf>"


POLYGONS = f'<Topology Type="Mixed"><Information/>{item("3 4 0 1 2 3  5 1 4 5 2")}</Topology>'


def test_defaults_polygons_polylines_and_sets(saved, region_areas):
    tags = '<Attribute Name="tags" Center="Cell">{}</Attribute>'.format
    cells = POLYGONS + tags(item("5 0")) + f'<Set Name="tip" SetType="Cell">{item("1")}</Set>'
    lines = f'<Topology Type="Polyline" NodesPerElement="3" BaseOffset="1">{item("1 2 5")}</Topology>'
    mesh = read_mesh(saved("a.xdmf", grids(cells, lines + tags(item("7.0")))))
    assert (region_areas(mesh), mesh.boundaries) == ({"5": 4.5, "tip": 1}, {"7": 4})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (POLYGONS + f'<Set Name="held" SetType="Node">{item("1")}</Set>', "set 'held' of the type Node"),
        (POLYGONS + f'<Attribute Name="q" Center="Edge">{item("1")}</Attribute>', "'q' on each edge"),
        (POLYGONS + f'<Attribute Name="q" Center="Cell">{item("1")}</Attribute>', "1 values in place of 2"),
        (POLYGONS + '<include xmlns="http://www.w3.org/2001/XInclude" href="tags.xmf"/>', "file tags.xmf"),
        (f'<Topology Type="Mixed">{item("99 0 1 2")}</Topology>', "type 99"),
        (f'<Topology Type="Quadrilateral" Order="0 1 3 2">{item("0 1 3 2")}</Topology>', "Order"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_mesh(saved("a.xdmf", grids(content)))
