"""The boundary value problem in DOLFINx (Soize, sections 5.1 and 5.4).

This is the one module that imports DOLFINx.
"""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from klinfer import hdf5  # noqa: F401  (before DOLFINx)
from klinfer.arrays import Array
from klinfer.errors import KlinferError
from klinfer.homogenization.grid import VOIGT, Grid
from klinfer.homogenization.medium import checked_medium
from klinfer.native.cache import build_once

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

_UPPER = np.triu_indices(6)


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
        position[_UPPER] = position.T[_UPPER] = range(21)
        matrix = ufl.as_matrix([[self._entries[int(k)] for k in row] for row in position])
        dx = ufl.Measure("dx", mesh, metadata={"quadrature_degree": 2})
        trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
        self._ufl = {
            "stiffness": ufl.dot(matrix * _strain(trial), _strain(test)) * dx,
            "load": -ufl.dot(matrix * self._macro, _strain(test)) * dx,
            "force": ufl.dot(matrix * (self._macro + _strain(self._fluctuation)), _strain(test))
            * dx,
        }
        identity = [
            dolfinx.__file__,
            dolfinx.__version__,
            *(f.signature() for f in self._ufl.values()),
        ]
        self._forms = build_once("forms", identity, self._compile)
        self._number(space)

    def _compile(self, folder: Path) -> dict[str, Any]:
        options = {"cache_dir": folder, "timeout": 1}
        return {
            name: dolfinx.fem.form(form, jit_options=options) for name, form in self._ufl.items()
        }

    def _number(self, space: Any) -> None:
        """Relate DOLFINx's numbering to the grid's, by coordinates."""
        cells, spacing = np.array(self.grid.cells), self.grid.spacing
        node = np.rint(space.tabulate_dof_coordinates() / spacing).astype(int)
        self._node_of = np.empty(cells + 1, np.int32)
        self._node_of[*node.T] = range(len(node))
        self._free = (
            3 * self._node_of[1:-1, 1:-1, 1:-1, None] + np.arange(3, dtype=np.int32)
        ).ravel()
        points = self._entries.function_space.tabulate_dof_coordinates()
        self._gauss_index = tuple(np.floor(2 * points / spacing).astype(int).T)

    def _set_stiffness(self, stiffness: Array) -> None:
        self._entries.x.array[:] = stiffness[..., *_UPPER][self._gauss_index].ravel()

    def _vectors(self, name: str, fluctuation: Array | None = None) -> Array:
        """Assemble a linear form for each load, (6, all degrees of freedom)."""
        form, vectors = self._forms[name], []
        packed: Any = dolfinx.fem.pack_coefficients(form) if fluctuation is None else None
        for load, macro in enumerate(np.eye(6)):
            self._macro.value[:] = macro
            if fluctuation is not None:
                self._fluctuation.x.array[self._free] = fluctuation[..., load].ravel()
            vectors.append(dolfinx.fem.assemble_vector(form, coeffs=packed).array.copy())
        return np.array(vectors)

    def solve(self, stiffness: Array, *, tolerance: float = 1e-10) -> tuple[Array, Array]:
        """Return the fluctuation and the effective matrix, by conjugate gradients.

        `tolerance` bounds the relative residual. The error of the effective matrix is of the order
        of its square.
        """
        self._set_stiffness(stiffness)
        loads = self._vectors("load")[:, self._free]
        solutions, energy = np.zeros_like(loads), np.zeros((6, 6))
        if self._free.size:
            assembled = dolfinx.fem.assemble_matrix(self._forms["stiffness"]).to_scipy()
            matrix = assembled.tocsr()[self._free][:, self._free]
            solutions = _conjugate_gradients(matrix, loads, tolerance)
            work = loads @ solutions.T
            energy = solutions @ (matrix @ solutions.T) - work - work.T
        effective = stiffness.mean(axis=(0, 1, 2)) + (energy + energy.T) / 2 / np.prod(
            self.grid.size
        )
        return solutions.T.reshape(*self.grid.interior, 3, 6), effective

    def solve_plainly(self, stiffness: Array) -> Array:
        """Return the fluctuation from six `LinearProblem` solves: a reference for `solve`."""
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
                "pc_type": "jacobi",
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
        forces = self._vectors("force", fluctuation)
        # The work of the nodal forces on an affine displacement is the integral of the stress.
        affine = self.grid.displacement(np.zeros_like(fluctuation))
        on_grid = forces.reshape(6, -1, 3)[:, self._node_of]
        average = np.einsum("xyzci,jxyzc->ij", affine, on_grid) / np.prod(self.grid.size)
        return (average + average.T) / 2, float(np.sqrt(np.mean(forces[:, self._free] ** 2)))


def _conjugate_gradients(matrix: Any, loads: Array, tolerance: float) -> Array:
    """Solve a symmetric CSR system, in 3×3 blocks, for each row of `loads`."""
    petsc: Any = PETSc
    rows = petsc.Mat().createAIJ(
        matrix.shape, 3, csr=(matrix.indptr, matrix.indices, matrix.data), comm=petsc.COMM_SELF
    )
    rows.setOption(petsc.Mat.Option.SYMMETRIC, True)
    solver = petsc.KSP().create(petsc.COMM_SELF)
    solver.setOperators(rows.convert("sbaij"))
    solver.setType("cg")
    solver.setTolerances(rtol=tolerance, atol=0, max_it=20_000)
    solution, load = rows.createVecs()
    try:
        solutions = np.empty_like(loads)
        for index, values in enumerate(loads):
            load.array[:] = values
            # Incomplete Cholesky is faster, but can break down near incompressibility.
            for preconditioner in ("icc", "jacobi"):
                solver.getPC().setType(preconditioner)
                solver.solve(load, solution)
                if solver.getConvergedReason() > 0:
                    break
            else:
                raise KlinferError(
                    "The finite element solve did not converge "
                    f"(PETSc reason {solver.getConvergedReason()}). The stiffness may be too "
                    "contrasted or too near incompressibility: check the material."
                )
            solutions[index] = solution.array
        return solutions
    finally:
        for resource in (solver, rows, solution, load):
            resource.destroy()


@lru_cache(maxsize=4)
def elastic_box(grid: Grid) -> ElasticBox:
    """Return the model of a grid, reused: meshes built in a loop exhaust MPI's communicators."""
    return ElasticBox(grid)


def homogenize(stiffness: ArrayLike, size: ArrayLike) -> Array:
    """Return the effective matrix (6, 6) of a box under affine boundary displacements.

    `stiffness` is (2nx, 2ny, 2nz, 6, 6): Voigt matrices, in the order 11, 22, 33, 23, 13, 12 with
    engineering shear strains, at the Gauss points of nx × ny × nz equal hexahedra. `size` holds the
    three edge lengths. The result has the unit of `stiffness`.
    """
    matrices, grid = checked_medium(stiffness, size)
    return elastic_box(grid).solve(matrices)[1]
