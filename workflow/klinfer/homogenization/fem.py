"""The boundary value problem in DOLFINx (Soize, sections 5.1 and 5.4).

This is the one module that imports DOLFINx.
"""

import os
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from klinfer import hdf5  # noqa: F401  (before DOLFINx)
from klinfer.arrays import Array
from klinfer.errors import InputError, KlinferError
from klinfer.homogenization.grid import VOIGT, Grid
from klinfer.homogenization.material import UPPER
from klinfer.native.cache import build_once
from klinfer.native.target import HAS_AVX2

# Each solve is serial. Under Slurm's srun, these would make MPI join a parallel job and abort.
# A program that was started as several tasks keeps them, since it means to be parallel.
if "SLURM_JOB_ID" in os.environ and all(
    os.environ.get(count, "1") == "1" for count in ("PMI_SIZE", "SLURM_STEP_NUM_TASKS")
):
    for _variable in [name for name in os.environ if name.startswith(("PMI_", "PMIX_"))]:
        del os.environ[_variable]

try:
    # isort: off
    from mpi4py import MPI  # first, so that the others bind to its library
    import petsc4py

    # PETSc's handler would abort the process at a closed pipe, such as that of a dead worker.
    petsc4py.init(["klinfer", "-no_signal_handler"])
    import basix.ufl
    import dolfinx
    import dolfinx.fem.petsc
    import ufl
    from petsc4py import PETSc
    # isort: on
except ImportError as error:
    raise KlinferError(
        f"DOLFINx cannot be imported ({error}). Install klinfer's extra `dolfinx` (Linux x86-64, "
        "Python 3.12 or later), or conda-forge's fenics-dolfinx 0.11."
    ) from None

# FFCx writes many terms of a matrix with a common factor, which the compiler may only then collect.
_C_FLAGS = ["-O3", "-g0", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
_C_FLAGS += ["-mavx2", "-mfma"] if HAS_AVX2 else []


def _strain(displacement: Any) -> Any:
    gradient = ufl.grad(displacement)
    return ufl.as_vector(
        [gradient[i, j] if i == j else gradient[i, j] + gradient[j, i] for i, j in VOIGT]
    )


class ElasticBox:
    """The six load cases on one mesh. Build it once and give it one stiffness after another.

    The unknown is the fluctuation w: the displacement less its affine part, zero on the boundary.
    Stiffnesses are (2nx, 2ny, 2nz, 6, 6) at the Gauss points, and fluctuations are
    (nx−1, ny−1, nz−1, 3, 6 loads) at the interior nodes.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        fem = dolfinx.fem
        mesh = dolfinx.mesh.create_box(
            MPI.COMM_SELF,
            [np.zeros(3), np.array(grid.size)],
            grid.cells,
            dolfinx.mesh.CellType.hexahedron,
        )
        space = fem.functionspace(mesh, ("Lagrange", 1, (3,)))
        at_gauss_points = basix.ufl.quadrature_element("hexahedron", (21,), "default", 2)
        self._entries = fem.Function(fem.functionspace(mesh, at_gauss_points))
        self._macro = fem.Constant(mesh, np.zeros(6))
        self._fluctuation = fem.Function(space)

        position = np.zeros((6, 6), int)
        position[UPPER] = position.T[UPPER] = range(21)
        matrix = ufl.as_matrix([[self._entries[int(k)] for k in row] for row in position])
        dx = ufl.Measure("dx", mesh, metadata={"quadrature_degree": 2})
        trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
        strain, virtual = self._macro + _strain(self._fluctuation), _strain(test)
        forms = {
            "stiffness": ufl.dot(matrix * _strain(trial), virtual) * dx,
            "load": -ufl.dot(matrix * self._macro, virtual) * dx,
            "force": ufl.dot(matrix * strain, virtual) * dx,
        }

        def compiled(folder: Path) -> dict[str, Any]:
            options = {"cache_dir": folder, "timeout": 1, "cffi_extra_compile_args": _C_FLAGS}
            return {name: fem.form(form, jit_options=options) for name, form in forms.items()}

        signatures = [form.signature() for form in forms.values()]
        identity = [dolfinx.__file__, dolfinx.__version__, _C_FLAGS, *signatures]
        self._forms = build_once("forms", identity, compiled)
        self._number(space)

    def _number(self, space: Any) -> None:
        """Relate DOLFINx's numbering to the grid's, by coordinates."""
        cells, spacing = np.array(self.grid.cells), self.grid.spacing
        node = np.rint(space.tabulate_dof_coordinates() / spacing).astype(int)
        self._node_of = np.empty(cells + 1, np.int32)
        self._node_of[*node.T] = range(len(node))
        inner = self._node_of[1:-1, 1:-1, 1:-1, None]
        self._free = (3 * inner + np.arange(3, dtype=np.int32)).ravel()
        points = self._entries.function_space.tabulate_dof_coordinates()
        gauss_point = np.ravel_multi_index(tuple((2 * points // spacing).astype(int).T), 2 * cells)
        self._entry_index = (36 * gauss_point[:, None] + 6 * UPPER[0] + UPPER[1]).ravel()
        affine = self.grid.displacement(np.zeros((*self.grid.interior, 3, 6)))
        self._affine = affine[*node.T].reshape(-1, 6)

    def _set_stiffness(self, stiffness: Array) -> None:
        self._entries.x.array[:] = np.take(stiffness, self._entry_index)

    @cached_property
    def _matrix(self) -> Any:
        return dolfinx.fem.create_matrix(self._forms["stiffness"])

    @cached_property
    def _free_part(self) -> tuple[Array, Array, Array]:
        """The upper triangle among the free nodes in CSR, with the places of its 3×3 blocks."""
        nodes, matrix = self._free[::3] // 3, self._matrix
        numbers = np.arange(1, len(matrix.indices) + 1)
        places = sparse.csr_array((numbers, matrix.indices, matrix.indptr))
        part = sparse.triu(places[nodes][:, nodes], format="csr")
        part.sort_indices()
        integer: Any = PETSc.IntType
        return part.indptr.astype(integer), part.indices.astype(integer), part.data - 1

    def solve(
        self, stiffness: Array, *, tolerance: float = 1e-10, start: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the fluctuation and the effective matrix, by conjugate gradients.

        `tolerance` bounds the residual, relative to that of no fluctuation. The error of the
        effective matrix is of the order of its square. `start` is a guess of the fluctuation.
        """
        if not self._free.size:
            return np.zeros((*self.grid.interior, 3, 6)), stiffness.mean(axis=(0, 1, 2))
        self._set_stiffness(stiffness)
        matrix, (starts, columns, places) = self._matrix, self._free_part
        matrix.data[:] = 0
        dolfinx.fem.assemble_matrix(matrix, self._forms["stiffness"])
        blocks = matrix.data.reshape(-1, 3, 3)
        whole = sparse.bsr_array((blocks, matrix.indices, matrix.indptr))
        loads = -(whole @ self._affine)[self._free]
        guess = np.zeros_like(loads) if start is None else start.reshape(loads.shape)
        upper = starts, columns, blocks[places].ravel()
        solutions = _conjugate_gradients(upper, loads, guess, tolerance)
        displacement = self._affine.copy()
        displacement[self._free] += solutions
        energy = displacement.T @ (whole @ displacement) / np.prod(self.grid.size)
        return solutions.reshape(*self.grid.interior, 3, 6), (energy + energy.T) / 2

    def solve_plainly(self, stiffness: Array) -> Array:
        """Return the fluctuation from six `LinearProblem` solves, set up as in `solve`."""
        self._set_stiffness(stiffness)
        space = self._fluctuation.function_space
        boundary = np.setdiff1d(self._node_of, self._node_of[1:-1, 1:-1, 1:-1])
        problem = dolfinx.fem.petsc.LinearProblem(
            self._forms["stiffness"],
            self._forms["load"],
            bcs=[dolfinx.fem.dirichletbc(np.zeros(3), boundary, space)],
            u=dolfinx.fem.Function(space),
            petsc_options_prefix="klinfer_plain_",
            petsc_options={
                "ksp_type": "cg",
                "pc_type": "icc",
                "ksp_norm_type": "unpreconditioned",
                "ksp_rtol": 1e-10,
                "ksp_error_if_not_converged": True,
            },
        )
        solutions = []
        for macro in np.eye(6):
            self._macro.value[:] = macro
            solution: Any = problem.solve()
            solutions.append(solution.x.array[self._free])
        return np.transpose(solutions).reshape(*self.grid.interior, 3, 6)

    def observe(self, stiffness: Array, fluctuation: Array) -> tuple[Array, float]:
        """Return the symmetrized average stress and ρ̂ of any fluctuation, by assembly alone."""
        self._set_stiffness(stiffness)
        forces = np.empty((6, len(self._affine)))
        for load, macro in enumerate(np.eye(6)):
            self._macro.value[:] = macro
            self._fluctuation.x.array[self._free] = fluctuation[..., load].ravel()
            forces[load] = dolfinx.fem.assemble_vector(self._forms["force"]).array
        # The work of the nodal forces on an affine displacement is the integral of the stress.
        average = forces @ self._affine / np.prod(self.grid.size)
        return (average + average.T) / 2, float(np.sqrt(np.mean(forces[:, self._free] ** 2)))


def _conjugate_gradients(
    upper: tuple[Array, Array, Array], loads: Array, guess: Array, tolerance: float
) -> Array:
    """Solve for each column of `loads`. `upper` is the matrix's upper triangle, in 3×3 CSR."""
    petsc: Any = PETSc
    rows = petsc.Mat().createSBAIJ(len(loads), 3, csr=upper, comm=petsc.COMM_SELF)
    solver = petsc.KSP().create(petsc.COMM_SELF)
    solver.setOperators(rows)
    solver.setInitialGuessNonzero(bool(guess.any()))
    solver.setType("cg")
    solver.setNormType(petsc.KSP.NormType.UNPRECONDITIONED)
    solver.setTolerances(rtol=tolerance, atol=0, max_it=20_000)
    solution, load = rows.createVecs()
    try:
        solutions = np.empty_like(loads)
        for index, values in enumerate(loads.T):
            load.array[:] = values
            # Incomplete Cholesky is faster, but can break down near incompressibility.
            for preconditioner in ("icc", "jacobi"):
                solver.getPC().setType(preconditioner)
                solution.array[:] = guess[:, index]
                solver.solve(load, solution)
                if solver.getConvergedReason() > 0:
                    break
            else:
                raise KlinferError(
                    "The finite element solve did not converge "
                    f"(PETSc reason {solver.getConvergedReason()}). The stiffness may be too "
                    "contrasted or too near incompressibility: check the material."
                )
            solutions[:, index] = solution.array
        return solutions
    finally:
        for resource in (solver, rows, solution, load):
            resource.destroy()


@lru_cache(maxsize=4)
def elastic_box(grid: Grid) -> ElasticBox:
    """Return the model of a grid, reused: meshes built in a loop exhaust MPI's communicators."""
    return ElasticBox(grid)


def homogenize(stiffness: ArrayLike, size: ArrayLike) -> Array:
    """Do the work of `klinfer.homogenize`, which describes the arguments."""
    try:
        matrices, edges = np.asarray(stiffness, float), np.asarray(size, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"stiffness and size must be arrays of numbers: {error}") from None
    if edges.shape != (3,) or not (np.isfinite(edges) & (edges > 0)).all():
        raise InputError(f"size is {edges.tolist()}. Give the box's three positive edge lengths.")
    points = matrices.shape[:3]
    if matrices.shape[3:] != (6, 6) or any(count % 2 or not count for count in points):
        raise InputError(
            f"stiffness has shape {matrices.shape}. Give (2nx, 2ny, 2nz, 6, 6): a matrix at each "
            "Gauss point, two per element and axis."
        )
    _require(np.isfinite(matrices).all(axis=(3, 4)), "is not finite")
    asymmetry = np.abs(matrices - matrices.swapaxes(3, 4)).max(axis=(3, 4))
    _require(asymmetry <= 1e-6 * np.abs(matrices).max(axis=(3, 4)), "is not symmetric")
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:  # The eigenvalues say where, and cost as much as a small solve.
        least = np.linalg.eigvalsh(matrices)[..., 0]
        _require(least > max(least.min(), 0), "is not positive definite")
    grid = Grid(tuple(edges.tolist()), tuple(count // 2 for count in points))
    return elastic_box(grid).solve(matrices)[1]


def _require(holds: Array, fault: str) -> None:
    if not holds.all():
        raise InputError(
            f"stiffness{np.argwhere(~holds)[0].tolist()} {fault}. "
            "Give a symmetric positive definite matrix at every Gauss point."
        )
