"""Which rows and columns of a table are the points."""

import re
from collections import Counter

import numpy as np

from vemtrim.arrays import Floats, Ints
from vemtrim.exceptions import InputError
from vemtrim.io.geometry.table import Row, split_rows, to_numbers

_HEADINGS = (
    re.compile(r"(point|pos|coord)?[ _]?(x|lon|lng|long|longitude|east|easting)(?![a-z])|xc(oord|$)", re.IGNORECASE),
    re.compile(r"(point|pos|coord)?[ _]?(y|lat|latitude|north|northing)(?![a-z])|yc(oord|$)", re.IGNORECASE),
)
_LOST_NUMBER = re.compile(r"|[-+]?(nan|inf\w*)|n/?a|null|none|#.*|[-+.\d]\S*", re.IGNORECASE)


def read_points(text: str) -> tuple[Floats, Ints]:
    """The points (n, 2) of a table, and the line of each. Text may stand above and below them."""
    rows, delimiter = split_rows(text)
    patterns = [tuple(row.numeric) for row in rows]
    usual = Counter(pattern for pattern in patterns if sum(pattern) >= 2).most_common(1)
    if not usual:
        raise InputError("the file holds no rows of two numbers, x and y")
    pattern = usual[0][0]
    first, last = patterns.index(pattern), len(rows) - patterns[::-1].index(pattern)
    columns = _headed_columns(rows[:first], len(pattern)) or _plain_columns(rows[first:last], pattern, delimiter)

    fits = [
        len(numeric) > max(columns) and all(numeric[c] for c in columns) and sum(numeric[len(pattern) :]) == 0
        for numeric in patterns
    ]
    start, stop = fits.index(True), len(rows) - fits[::-1].index(True)
    for index, row in enumerate(rows):
        repeats_header = (
            any(row.cells == header.cells for header in rows[: min(start, 20)]) if not fits[index] else False
        )
        if (
            not fits[index]
            and not repeats_header
            and (start < index < stop or _is_damaged(row, columns, index >= stop))
        ):
            raise InputError(
                f"{row} is not a point: numbers were expected in columns {columns[0] + 1} and {columns[1] + 1} of {len(pattern)}"
            )
    data = [row for row, fit in zip(rows, fits) if fit]
    return np.array(to_numbers(data, columns, delimiter)), np.array([row.line for row in data])


def _headed_columns(above: list[Row], width: int) -> list[int] | None:
    """The columns that a header calls x and y, or longitude and latitude."""
    for row in reversed(above):
        found = [[i for i, cell in enumerate(row.cells) if heading.match(cell)] for heading in _HEADINGS]
        # Words split at spaces are headings only if there is one for each column.
        if all(len(columns) == 1 for columns in found) and (
            len(row.cells) == width or not all(row.cells[:width]) or len(row.cells) > width > 2
        ):
            columns = [found[0][0], found[1][0]]
            return columns if max(columns) < width else None
    return None


def _plain_columns(rows: list[Row], pattern: tuple[bool, ...], delimiter: str) -> list[int]:
    """The two columns of numbers that are left without a count of the rows, and without those that are constant."""
    columns = [column for column, numeric in enumerate(pattern) if numeric]
    if len(columns) == 2:
        return columns
    rows = [row for row in rows if tuple(row.numeric) == pattern]
    values = np.array(to_numbers(rows, columns, delimiter))
    varying = np.flatnonzero(np.ptp(values, axis=0) > 1e-9 * np.ptp(values, axis=0).max()).tolist()
    # A closed list may repeat the number of its first point.
    if len(varying) > 2 and (np.diff(values[:-1, varying[0]]) == 1).all():
        varying = varying[1:]
    if len(varying) != 2 or (delimiter == "," and len(columns) == 4 and not (values % 1).any()):
        raise InputError(
            f"{rows[0]} has {len(columns)} numbers, and it is not clear which are x and y; name the columns x and y in "
            "a header, and separate numbers that have decimal commas with semicolons"
        )
    return [columns[index] for index in varying]


def _is_damaged(row: Row, columns: list[int], below: bool) -> bool:
    """Whether a row next to the points is a point gone wrong, rather than a title, a count or a note."""
    cells, numeric = [*row.cells, *[""] * (max(columns) + 1)], [*row.numeric, *[False] * (max(columns) + 1)]
    if not any(numeric[column] for column in columns):
        return False
    if below:
        return numeric[columns[0]] or bool(_LOST_NUMBER.fullmatch(cells[columns[0]]))
    if all(re.fullmatch(r"\d+\.?0*", cell) for cell in row.cells) and len(row.cells) == 1:
        return False
    # Some airfoil files give the four sides of a box first.
    if all(row.numeric) and len(row.cells) == 4 > max(columns) + 2:
        return False
    return (numeric[columns[0]] and len(row.cells) == max(columns) + 1 and "." in cells[columns[0]]) or all(
        _LOST_NUMBER.fullmatch(cells[column]) for column in columns
    )
