"""The effective matrix and the residual at learned points, on the full mesh, with no solve.

This module prepares each point's constants in float64. `sweep` does the rest in float32. The
constants absorb the material's scale and the element's size, so that the kernel sees numbers near 1
on a reference cube. It works on v_i = h_i u_i, for which each strain is a plain sum of reference
derivatives, divided by h_i h_j.
"""

import threading
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.homogenization.evaluator import packing
from klinfer.homogenization.evaluator.quantiles import polynomials
from klinfer.homogenization.field import COMPONENTS
from klinfer.homogenization.grid import VOIGT
from klinfer.homogenization.training_set import TrainingSet
from klinfer.native.kernel import Kernel
from klinfer.native.target import LANES, aligned
from klinfer.native.threads import Progress, map_in_threads

_PIECE = 64  # points that a thread takes at a time
_REACH = 6.0  # standard deviations of the germ over which the quantile is interpolated
# Operations in `constitutive` for one matrix, and in the three stages of `element` for one load.
_MATRIX_FLOPS, _LOAD_FLOPS = 114, 204 + 8 * 67 + 276


def _define_sweep() -> Any:
    from klinfer.homogenization.evaluator.sweep import sweep

    return sweep


_PARTS = [f"evaluator/{n}" for n in ("constitutive", "element", "expansion", "packing", "sweep")]
_SOURCES = [f"homogenization/{name}.py" for name in (*_PARTS, "field", "grid")]
_SWEEP = Kernel("sweep", _define_sweep, _SOURCES)


class Evaluator:
    """Evaluates combinations of the points of a training set."""

    def __init__(self, training: TrainingSet) -> None:
        self._training = training
        field, count = training.field, training.controls.shape[1]
        self._spacing = field.grid.spacing
        # Each derivative interpolates along two axes, and the kernel leaves out their factors.
        self._nodal_scale = self._spacing / self._spacing.min() ** 2 * packing.NEAR**2
        with threadpool_limits(1):
            amplitudes, bases = packing.compressed(
                np.asarray(training.amplitudes, np.float32), [field.basis(k) for k in range(3)]
            )
        self._modes = amplitudes.shape[:3]
        spectra = packing.grouped(amplitudes.transpose(3, 2, 1, 0, 4).reshape(-1, count))
        fluctuations = packing.grouped(training.fluctuations.reshape(-1, count))
        pairs = spectra.shape[1]
        by_component = fluctuations.reshape(-1, 3, 2 * pairs * 6)  # a group is the six loads
        by_component *= self._nodal_scale[:, None].astype(np.float32)
        self._problem = (*field.grid.cells, *self._modes, *bases, pairs, spectra, fluctuations)
        relative = self._spacing / self._spacing.min()
        self._strain_scale = np.array([1 / (relative[i] * relative[j]) for i, j in VOIGT])
        self._local = threading.local()
        _SWEEP.load()

    def __call__(
        self, coefficients: Array, *, threads: int = 1, progress: Progress | None = None
    ) -> tuple[Array, Array]:
        """Return C_eff (n, 6, 6) and ρ̂ (n,) at the points Σ_j c_j x_j, from c (n, N_d).

        C_eff is the symmetrized average of the stress. ρ̂ is the root mean square of the nodal
        forces over the free degrees of freedom and the six loads (Soize, section 5.7). A point so
        far out that its moduli overflow gives values that are not finite.
        """
        if not len(coefficients):
            return np.empty((0, 6, 6)), np.empty(0)
        # The lanes of a vector share the length of their polynomials, which grows with δ_C.
        order = np.argsort(self._training.controls_at(coefficients)[:, 2])
        pieces = [coefficients[order[at : at + _PIECE]] for at in range(0, len(order), _PIECE)]
        results = map_in_threads(self._piece, pieces, threads, progress)
        matrices, residuals = map(np.concatenate, zip(*results, strict=True))
        places = np.argsort(order)
        return matrices[places], residuals[places]

    def flops(self, coefficients: Array) -> float:
        """Return the mean count of the kernel's additions and multiplications at a point.

        Padding, clamps and the zero terms that a point takes on from its group are left out.
        """
        grid, count = self._training.field.grid, coefficients.shape[1]
        (nx, ny, nz), (mx, my, mz) = grid.cells, self._modes
        delta = material.parameters(self._training.controls_at(coefficients))[2]
        terms = polynomials(_reach(coefficients), delta).any(axis=2).sum(axis=1).mean()
        combining = (2 * count - 1) * (COMPONENTS * mx * my * mz + 6 * grid.free_dofs)
        # With its mirror image, a sum of m modes costs m operations for each value.
        expanding = COMPONENTS * 2 * nx * (mx * my * mz + 2 * ny * (my * mz + 2 * nz * mz))
        element = 8 * (12 * (terms - 1) + _MATRIX_FLOPS) + 6 * _LOAD_FLOPS
        return float(combining + expanding + nx * ny * nz * element + 12 * grid.free_dofs)

    @np.errstate(all="ignore")
    def _piece(self, coefficients: Array) -> tuple[Array, Array]:
        if not hasattr(self._local, "work"):
            self._local.work = packing.workspace(self._training.field.grid.cells, self._modes)
        bulk, shear, delta = material.parameters(self._training.controls_at(coefficients))
        modulus = bulk + shear
        constants = self._constants(coefficients, bulk / modulus, shear / modulus, delta)
        packed, sums = aligned(constants.shape[1], LANES), []
        for start in range(0, len(coefficients), LANES):
            points = np.minimum(np.arange(start, start + LANES), len(coefficients) - 1)
            weights, packed[:] = packing.paired(coefficients[points]), constants[points].T
            # Zero leading terms change no bit, so a point's result does not depend on its group.
            used = int(np.flatnonzero(packed.any(axis=1)).max())
            terms = max(1, (used - packing.POLYNOMIALS) // 6 + 1)
            out = np.zeros((packing.SUMS, LANES))
            _SWEEP(*self._problem, weights, terms, packed, *self._local.work, out)
            sums.append(out.T)
        return self._to_physical(np.concatenate(sums)[: len(coefficients)], modulus)

    def _constants(self, coefficients: Array, bulk: Array, shear: Array, delta: Array) -> Array:
        """Return the `constants` of `sweep`, a row for each point."""
        count = len(coefficients)
        factor = material.isotropic_factor(bulk, shear) * self._strain_scale
        factor /= np.sqrt(1 + material.FLOOR)
        columns = np.column_stack([np.ones((count, 3)), factor[:, range(3, 6), range(3, 6)]])
        reach = _reach(coefficients)
        germ_scales = delta[:, None] / np.sqrt(7) * columns[:, material.UPPER[1]]
        germ_scales[:, material.DIAGONAL] = 1 / reach[:, None]
        floor = material.FLOOR * np.einsum("nki,nkj->nij", factor, factor)
        normal_block = np.triu_indices(3)
        constants = [
            germ_scales,
            factor[:, *normal_block],
            floor[:, *normal_block],
            floor[:, range(3, 6), range(3, 6)],
            np.tile(1 / self._strain_scale, (count, 1)),
            (polynomials(reach, delta) * columns[:, None, :]).reshape(count, -1),
        ]
        return np.hstack(constants)

    def _to_physical(self, sums: Array, modulus: Array) -> tuple[Array, Array]:
        grid = self._training.field.grid
        stress = sums[:, :36].reshape(-1, 6, 6) / self._strain_scale / (8 * np.prod(grid.cells))
        force = self._nodal_scale * self._spacing.prod() / 8
        residual = np.sqrt((sums[:, 36:] * force**2).sum(axis=1) / (6 * grid.free_dofs))
        return modulus[:, None, None] * (stress + stress.swapaxes(1, 2)) / 2, modulus * residual


def _reach(coefficients: Array) -> Array:
    # The training germs are independent, so the combined one has standard deviation ‖c‖.
    return _REACH * np.sqrt((coefficients**2).sum(axis=1))
