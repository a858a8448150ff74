"""Answers to the spellings of DOLFINx, the first FEniCS, Firedrake and scikit-fem: how vemtrim says the same."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeVar

from vemtrim.exceptions import InputError

Class = TypeVar("Class", bound=type)
Callee = TypeVar("Callee", bound=Callable[..., Any])

# By owner: their names for one thing, and the advice.
_ADVICE: Mapping[str, Mapping[str, str]] = {
    "vemtrim": {
        "functionspace Basis CellBasis FiniteElement element": "write FunctionSpace(mesh, degree=k)",
        "VectorFunctionSpace VectorElement ElementVector": "write FunctionSpace(mesh, shape=(2,), degree=k)",
        "TensorFunctionSpace TensorElement": "write FunctionSpace(mesh, shape=(2, 2), degree=k)",
        "MixedFunctionSpace MixedElement mixed_element": "write MixedSpace(V, Q)",
        "UnitSquareMesh RectangleMesh SquareMesh UnitDiskMesh create_unit_square create_rectangle generate_mesh "
        "MeshTri MeshQuad": "write trim(Rectangle((0, 0), (1, 1)), h=1 / 32), or trim any other shape",
        "PeriodicUnitSquareMesh PeriodicRectangleMesh": 'trim a Rectangle, and give PeriodicBC(V, "left", "right")',
        "UnitIntervalMesh IntervalMesh": "it solves problems in the plane and in space",
        "UnitCubeMesh BoxMesh create_box create_unit_cube": "write trim(Box((0, 0, 0), (1, 1, 1)), h)",
        "Circle": "write Disk(center, radius)",
        "Point": "a point is a pair (x, y)",
        "dirichletbc locate_dofs_geometrical locate_dofs_topological locate_entities_boundary near DomainBoundary "
        "SubDomain CompiledSubDomain": "write DirichletBC(V, value, on), where `on` is a name or, say, 'x < 0.5'",
        "meshtags MeshFunction locate_entities": "name the sides and regions of the shape, and use mesh.boundary_tags "
        "and mesh.region_tags; boundary_measure(V, 'x < 0.5') integrates where a condition holds",
        "Expression UserExpression": "give a formula such as '1 + x^2', a UFL expression or a Python function as it is",
        "interpolate": "write Function(V).interpolate(data)",
        "LinearProblem LinearVariationalProblem LinearVariationalSolver": "write solve(a == L, u, bcs)",
        "NonlinearProblem NewtonSolver NonlinearVariationalProblem NonlinearVariationalSolver": (
            "write solve(F == 0, u, bcs)"
        ),
        "form assemble_scalar assemble_vector assemble_matrix asm": "write assemble(form), with the UFL form itself",
        "assemble_system apply_lifting set_bc condense enforce": "write linear_system(a == L, bcs)",
        "VectorSpaceBasis MixedVectorSpaceBasis": "solve finds a free constant or rigid motion by itself",
        "PointSource": "add strength * v * point_measure(V, (x, y)) to the form",
        "errornorm": "write errors(uh, exact).l2_absolute",
        "norm": "write assemble(ufl.inner(uh, uh) * ufl.dx) ** 0.5",
        "File VTKFile XDMFFile VTXWriter": "use write('u.vtu', uh), or in a time loop Series('u.pvd').write(uh, t)",
        "SLEPcEigenSolver LinearEigenproblem LinearEigensolver": "write eigenpairs(a, m, bcs, count)",
        "default_scalar_type ScalarType": "use plain numbers; FunctionSpace(mesh, dtype=complex) is a complex space",
        "fem": "its names are all at the top: FunctionSpace, Function, Constant, DirichletBC, solve, assemble",
        "TrialFunction TestFunction TrialFunctions TestFunctions split SpatialCoordinate FacetNormal CellDiameter "
        "Measure dx ds dS grad div curl nabla_grad inner dot sym tr Identity as_vector derivative lhs rhs action "
        "conditional sqrt exp sin cos pi": "that is UFL's: import it from ufl",
    },
    "Mesh": {
        "geometry coordinates p": "the coordinates are mesh.points, of shape (n, 2); in a form, ufl.SpatialCoordinate",
        "topology t num_cells num_vertices": "see mesh.cells, mesh.points and mesh.boundary_edges",
        "geometric_dimension topological_dimension": "write mesh.dim",
        "comm mpi_comm": "a mesh is whole, and assemble returns the whole integral",
        "ufl_cell basix_cell": "a space needs no cell: write FunctionSpace(mesh, degree=k)",
        "hmin hmax h": "mesh.cell_size is a typical width; in a form, ufl.CellDiameter(mesh)",
        "refined refine": "trim the shape again, with a smaller h",
    },
    "FunctionSpace": {
        "dim dofmap N dof_count": "V.dimension counts the degrees of freedom, and V.points tells where they are",
        "tabulate_dof_coordinates doflocs": "write V.points",
        "element": "V.degree and V.shape describe it, and Function(V).interpolate takes a UFL expression as it is",
        "get_dofs": "write DirichletBC(V, value, on)",
        "split subfunctions subspaces num_sub_spaces": "its parts are W.sub(0), W.sub(1), …",
    },
    "Function": {
        "vector dat compute_vertex_values": "its numbers are the NumPy array u.values",
        "eval at": "write u(x, y), with numbers or arrays",
        "rename": "write u.name = 'temperature'",
        "subfunctions": "write w.split()",
        "project": "write project(expression, V)",
        "geometric_dimension": "write u.mesh.dim",
    },
    "Vector": {"petsc_vec norm": "its numbers are the NumPy array u.values"},
    "Subspace": {
        "dofmap tabulate_dof_coordinates dim": "w.sub(i).values and w.sub(i).space.points are those of a part"
    },
    "DirichletBC": {
        "apply set zero": "give the conditions to solve, or to linear_system(a == L, bcs) for a solver of your own",
        "dof_indices": "write bc.dofs",
        "homogenize set_value g function_arg": "make its value a Constant or a Function, and change that",
    },
    "Series": {"write_function append": "write series.write(uh, t)", "write_mesh": "each step holds its own mesh"},
}


class UnknownAttribute(InputError, AttributeError):
    """It is an AttributeError too, so `hasattr` works as ever."""


class WrongArguments(InputError, TypeError):
    """It is a TypeError too, as Python's own would be."""


def missing_attribute(owner: str, name: str) -> AttributeError:
    for names, advice in _ADVICE[owner].items():
        if name in names.split():
            return UnknownAttribute(f"{owner} has no '{name}': {advice}")
    return AttributeError(f"{owner} has no attribute '{name}'")


def advising(owner: Class) -> Class:
    """Let a class answer foreign attributes with advice. Type checkers still see that it does not have them."""

    def advise(self: object, name: str) -> Any:
        if hasattr(type(self), name):  # a property, which has itself failed with an AttributeError
            return object.__getattribute__(self, name)
        raise missing_attribute(owner.__name__, name)

    owner.__getattr__ = advise  # type: ignore[attr-defined]
    return owner


def misspelling(advice: str) -> Any:
    """An attribute that can be neither read nor set. Setting it would otherwise pass, and change nothing."""

    def refuse(*arguments: object) -> NoReturn:
        raise UnknownAttribute(advice)

    return property(refuse, refuse, doc=f"Not an attribute: {advice}.")


def spelled(usage: str) -> Callable[[Callee], Callee]:
    """Let a function answer arguments that do not fit its signature with its `usage`."""

    def decorate(function: Any) -> Any:
        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            try:
                return function(*arguments, **keywords)
            except TypeError:
                try:
                    inspect.signature(function).bind(*arguments, **keywords)
                except TypeError as misfit:
                    raise WrongArguments(f"write {usage} ({misfit})") from None
                raise

        return checked

    return decorate
