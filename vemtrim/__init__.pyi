# The public names, for the package at run time and for type checkers alike.
from .assembly.assemble import assemble as assemble
from .assembly.stabilization import Stabilization as Stabilization
from .boundary.dirichlet import DirichletBC as DirichletBC, RollerBC as RollerBC
from .boundary.floating import FloatingBC as FloatingBC
from .boundary.measures import boundary_measure as boundary_measure, point_measure as point_measure
from .boundary.periodic import PeriodicBC as PeriodicBC
from .distributed.solve import solve_distributed as solve_distributed
from .drivers.adaptive.accuracy import solve_to_accuracy as solve_to_accuracy
from .drivers.adaptive.adapt import adapt as adapt
from .drivers.adaptive.convergence_history import Quantity as Quantity
from .drivers.eigen import eigenpairs as eigenpairs
from .drivers.homogenization import effective as effective
from .drivers.linear_system import linear_system as linear_system
from .drivers.output.write_and_plot import Series as Series, plot as plot, write as write
from .drivers.projection import project as project
from .drivers.solve import solve as solve
from .drivers.transient.evolve import evolve as evolve
from .estimators.estimate import estimate as estimate
from .exceptions import (
    InputError as InputError,
    NonFiniteError as NonFiniteError,
    SingularMatrixError as SingularMatrixError,
    SolverError as SolverError,
    VemtrimError as VemtrimError,
    VemtrimWarning as VemtrimWarning,
)
from .expressions import Constant as Constant
from .fracture.stress_intensity import stress_intensity as stress_intensity
from .geometry import (
    Ball as Ball,
    Box as Box,
    Curve as Curve,
    Cylinder as Cylinder,
    Disk as Disk,
    Domain as Domain,
    Ellipse as Ellipse,
    LevelSet as LevelSet,
    Polygon as Polygon,
    Rectangle as Rectangle,
)
from .io.geometry import read_geometry as read_geometry
from .io.meshes import read_mesh as read_mesh
from .mesh import Mesh as Mesh
from .mesh.kinds import Kind as Kind
from .physics.diffusion import elliptic as elliptic
from .physics.elasticity import elasticity as elasticity
from .physics.mass import mass as mass
from .postprocess.boundary_fluxes import fluxes as fluxes, reactions as reactions
from .postprocess.condition_number import condition_number as condition_number
from .postprocess.error_norms import errors as errors
from .postprocess.extrema import largest as largest, smallest as smallest
from .postprocess.flux_field import flux as flux
from .postprocess.side_ranges import side_range as side_range
from .postprocess.stresses import stress as stress, von_mises as von_mises
from .spaces.function import Function as Function
from .spaces.space import FunctionSpace as FunctionSpace, MixedSpace as MixedSpace, QuadratureSpace as QuadratureSpace
from .systems.solution import Solution as Solution
from .trimming import trim as trim

__version__: str
