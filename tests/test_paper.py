"""The paper's tables, up to 64 cells per unit. examples/paper/reproduce.py goes through all rows."""

import pytest
from paper.tables import compute, expected, published, tolerances

ROWS = [
    pytest.param(table, row, source, id="-".join([f"table {table}", *list(row.values())[: 2 + (table == 3)], source]))
    for table, source in [(1, "level set"), (1, "geo"), (2, "shapes"), (3, "shapes")]
    for row in published(table)
    if int(row.get("n") or row.get("inv_h") or 16) <= 64
]


@pytest.mark.parametrize(("table", "row", "source"), ROWS)
def test_a_published_row(table, row, source):
    ours, wanted = compute(table, row, source), expected(table, row)
    assert ours.keys() == wanted.keys() == tolerances(table, row).keys()
    for key, allowed in tolerances(table, row).items():
        assert ours[key] == pytest.approx(wanted[key], rel=allowed), key
