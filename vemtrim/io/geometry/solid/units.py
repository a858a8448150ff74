"""From the unit of length that a file declares to the one that the user asks for."""

from pathlib import Path

from vemtrim.exceptions import InputError, unknown_name

_MILLIMETRES = {"um": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "in": 25.4, "ft": 304.8}


def conversion(path: Path, units: str) -> float:
    """The factor that turns the file's numbers into these units."""
    from vemtrim.io.geometry.cad import exchange_files
    from vemtrim.io.geometry.solid import three_mf

    if not isinstance(units, str) or units not in _MILLIMETRES:
        raise unknown_name("unit", units, _MILLIMETRES)
    if path.suffix.lower() == ".3mf":
        return three_mf.millimetres_per_unit(path) / _MILLIMETRES[units]
    if path.suffix.lower() in exchange_files.WITH_UNITS:
        return exchange_files.millimetres_per_unit(path) / _MILLIMETRES[units]
    raise InputError(f"{path.suffix} files declare no unit, so 'units' cannot convert them; give a scale")
