"""Imperfect contact between regions: a flux across their interface that is proportional to the jump."""

from collections.abc import Mapping

import ufl
from ufl.classes import Expr

from vemtrim.boundary.measures import boundary_measure
from vemtrim.exceptions import InputError, wording
from vemtrim.expressions import Data
from vemtrim.mesh.contacts import RegionPair, check_pairs, contact_faces, face_name
from vemtrim.physics.surface_losses import check_conductance
from vemtrim.spaces.space import FunctionSpace


def contact_terms(V: FunctionSpace, contact: Mapping[RegionPair, Data], weight: Expr) -> list[ufl.Form]:
    """∫ h (u − u beyond) v on each contact face. So each is a film, whose surroundings are the other body."""
    check_pairs(V.mesh, list(contact))
    faces, u, v = contact_faces(V.mesh), ufl.TrialFunction(V), ufl.TestFunction(V)
    for a, b in contact:
        if (b, a) in contact:
            raise InputError(f"the contact between '{a}' and '{b}' is given twice")
        if (a, b) not in faces:
            raise InputError(f"a contact needs a space on mesh.separated(('{a}', '{b}')), where u can jump")
    terms = []
    for a, b in faces:
        if (data := contact.get((a, b), contact.get((b, a)))) is None:
            option = wording(python=f"contact={{('{a}', '{b}'): h}}", command_line=f"--contact {a} {b} H")
            raise InputError(f"this mesh keeps the regions '{a}' and '{b}' apart, and so needs {option}")
        h = V.expression(data, "the contact conductance", ())
        check_conductance(V, face_name(a, b), h, "a contact conductance", may_vanish=False)
        terms.append(h * (u("+") - u("-")) * v("+") * weight * boundary_measure(V, face_name(a, b)))
    return terms


def refuse_contacts(V: FunctionSpace) -> None:
    for a, b in contact_faces(V.mesh):
        raise InputError(f"this mesh keeps the regions '{a}' and '{b}' apart, and elasticity knows only bonded ones")
