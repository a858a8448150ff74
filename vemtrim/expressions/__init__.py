"""One expression language: text is parsed into UFL, and UFL is compiled into programs over arrays."""

from vemtrim.expressions.compiling import compile_expressions, compile_integrand
from vemtrim.expressions.data import Data, PointFunction, as_expression
from vemtrim.expressions.elements import NodalElement, symbolic_domain
from vemtrim.expressions.parsing import parse, parse_number
from vemtrim.expressions.program import FieldInput, Geometric, Program, Slot
from vemtrim.expressions.terminals import Constant

__all__ = [
    "Constant",
    "Data",
    "FieldInput",
    "Geometric",
    "NodalElement",
    "PointFunction",
    "Program",
    "Slot",
    "as_expression",
    "compile_expressions",
    "compile_integrand",
    "parse",
    "parse_number",
    "symbolic_domain",
]
