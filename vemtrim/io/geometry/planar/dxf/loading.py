"""Loading a DXF file with ezdxf, after repairing the departures from the format that simple exporters make."""

import io
import logging
import re
import struct
from pathlib import Path
from typing import Any

import ezdxf
from ezdxf import recover
from ezdxf.tools.codepage import toencoding

from vemtrim.exceptions import InputError, warn
from vemtrim.io.text import read_bytes, read_text

# ezdxf checks little, and meets a damaged file with any of these.
DAMAGE = (
    ezdxf.DXFError,
    ValueError,
    LookupError,
    ArithmeticError,
    AttributeError,
    TypeError,
    StopIteration,
    struct.error,
)
# ezdxf needs the subclass markers of the entities that are newer than R12, which simple exporters leave out.
_SUBCLASSES = {"LWPOLYLINE": "AcDbPolyline", "ELLIPSE": "AcDbEllipse", "SPLINE": "AcDbSpline", "HATCH": "AcDbHatch"}
# The group codes of the handle and the owner.
_BASE_CODES = {"5", "102", "330", "360"}
# The group codes of the layer, line type, colour and so on, which all entities have.
_COMMON_CODES = {"6", "8", "48", "60", "62", "67", "370", "410", "420", "440"}


def load(path: Path) -> Any:
    data = read_bytes(path)
    # ezdxf logs each of its repairs, and Python prints what no handler takes.
    if not (logger := logging.getLogger("ezdxf")).handlers:
        logger.addHandler(logging.NullHandler())
    try:
        return ezdxf.readfile(path) if data.startswith(b"AutoCAD Binary DXF") else _parse(_text(path, data), path)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"this is not a sound DXF file: {error}") from None


def _text(path: Path, data: bytes) -> str:
    codepage = re.search(rb"\$DWGCODEPAGE\s+3\s+(\w+)", data)
    text = read_text(path, declared=toencoding(codepage[1].decode()) if codepage else "cp1252", remarks=".+")
    if not re.search(r"^[ \t]*0[ \t]*\n[ \t]*EOF\b", text, re.MULTILINE):
        raise InputError("this is not a DXF file, or it is cut short: it does not end with EOF")
    lines = [line.rstrip() for line in text.strip().split("\n")]
    text = "\n".join(_with_markers(lines)) + "\n"
    return _as_r2000(text) if _SUBCLASSES.keys() & lines else text


def _as_r2000(text: str) -> str:
    """Declare the version R2000: in a file of R12, or of no version, ezdxf skips the attributes of newer entities."""
    if "$ACADVER" in text:
        return re.sub(r"(\$ACADVER\n *1\n)AC100\d", r"\1AC1015", text, count=1)
    version = "9\n$ACADVER\n1\nAC1015\n"
    text, has_header = re.subn(r"SECTION\n *2\nHEADER\n", rf"\g<0>{version}", text, count=1)
    return text if has_header else f"0\nSECTION\n2\nHEADER\n{version}0\nENDSEC\n{text}"


def _with_markers(lines: list[str]) -> list[str]:
    """The lines, which are group codes and their values in turn, with the subclass markers that ezdxf needs."""
    starts = [index for index in range(0, len(lines) - 1, 2) if lines[index].strip() == "0"]
    mended = lines[: starts[0]] if starts else lines
    for start, stop in zip(starts, [*starts[1:], len(lines)]):
        entity, subclass = lines[start:stop], _SUBCLASSES.get(lines[start + 1])
        mended += _marked(entity, subclass) if subclass and not {"AcDbEntity", subclass} <= {*entity} else entity
    return mended


def _marked(entity: list[str], subclass: str) -> list[str]:
    """The lines of one entity, sorted into its subclasses and with a marker before each."""
    base, common, own = entity[:2], ["100", "AcDbEntity"], ["100", subclass]
    for code, value in zip(map(str.strip, entity[2::2]), entity[3::2]):
        # A hatch uses one of the base codes again, for the sources of its boundary.
        part = common if code in _COMMON_CODES else base if code in _BASE_CODES and not own[2:] else own
        part += [] if code == "100" else [code, value]
    return base + common + own


def _parse(text: str, path: Path) -> Any:
    try:
        return ezdxf.read(io.StringIO(text))
    except ezdxf.DXFError:
        document, audit = recover.read(io.BytesIO(text.encode()))
        warn(
            "dxf-damaged",
            f"{path}: the file is damaged, and was read with {len(audit.fixes) + len(audit.errors)} repairs",
        )
        return document
