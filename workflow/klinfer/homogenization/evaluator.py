"""The effective matrix and the residual at learned points, on the full mesh, with no solve.

This module prepares each point's constants in float64. `sweep` does the rest in float32. The
constants absorb the material's scale and the element's size, so that the kernel sees numbers near 1
on a reference cube. It works on v_i = h_i u_i, for which each strain is a plain sum of reference
derivatives, divided by h_i h_j.
"""

import threading

import numpy as np
from numpy.polynomial import chebyshev

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.homogenization.element import POLYNOMIALS
from klinfer.homogenization.grid import GAUSS, VOIGT
from klinfer.homogenization.sweep import compiled_sweep, workspace
from klinfer.homogenization.training_set import TrainingSet
from klinfer.native.lanes import LANES
from klinfer.native.threads import Progress, map_in_threads

_PIECE = 4 * LANES  # points that a thread takes at a time
_REACH = 6.0  # standard deviations of the germ over which the quantile is interpolated
_TERMS = 16  # the most terms of its polynomial
_TRUNCATION = 4e-6  # the sum of the Chebyshev terms dropped from it; L_jj is near 1

_NODES = chebyshev.chebpts1(_TERMS)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _TERMS - 1 - k)) for k in range(_TERMS)]
)


class Evaluator:
    """Evaluates combinations of the points of a training set."""

    def __init__(self, training: TrainingSet) -> None:
        self._training = training
        count = training.controls.shape[1]
        self._fields = tuple(
            np.ascontiguousarray(values, np.float32).reshape(-1, count)
            for values in (training.amplitudes, training.fluctuations)
        )
        self._bases = tuple(training.field.basis(axis).astype(np.float32) for axis in range(3))
        self._spacing = training.field.grid.spacing
        relative = self._spacing / self._spacing.min()
        self._strain_scale = np.array([1 / (relative[i] * relative[j]) for i, j in VOIGT])
        self._sweep = compiled_sweep()
        self._local = threading.local()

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
        pieces = [coefficients[at : at + _PIECE] for at in range(0, len(coefficients), _PIECE)]
        matrices, residuals = zip(
            *map_in_threads(self._piece, pieces, threads, progress), strict=True
        )
        return np.concatenate(matrices), np.concatenate(residuals)

    @np.errstate(all="ignore")
    def _piece(self, coefficients: Array) -> tuple[Array, Array]:
        if not hasattr(self._local, "work"):
            self._local.work = workspace(self._training.field)
        bulk, shear, delta = material.parameters(self._training.controls_at(coefficients))
        modulus = bulk + shear
        scales, constants = self._constants(coefficients, bulk / modulus, shear / modulus, delta)
        sums = []
        for start in range(0, len(coefficients), LANES):
            points = np.minimum(np.arange(start, start + LANES), len(coefficients) - 1)
            # Zero leading terms change no bit, so a point's result does not depend on its group.
            used = int(np.flatnonzero(constants[points].any(axis=0)).max())
            width = POLYNOMIALS + 6 * max(1, (used - POLYNOMIALS) // 6 + 1)
            inputs = (coefficients[points], scales[points], constants[points, :width])
            out = np.zeros((39, LANES))
            self._sweep(
                self._fields,
                self._bases,
                *(np.ascontiguousarray(values.T, np.float32) for values in inputs),
                self._local.work,
                out,
            )
            sums.append(out.T)
        return self._to_physical(np.concatenate(sums)[: len(coefficients)], modulus)

    def _constants(
        self, coefficients: Array, bulk: Array, shear: Array, delta: Array
    ) -> tuple[Array, Array]:
        """Return the `scales` and the `constants` of `sweep`, a row for each point."""
        count = len(coefficients)
        factor = material.isotropic_factor(bulk, shear) * self._strain_scale
        factor /= np.sqrt(1 + material.FLOOR)
        columns = np.column_stack([np.ones((count, 3)), factor[:, range(3, 6), range(3, 6)]])
        # The training germs are independent, so the combined one has standard deviation ‖c‖.
        reach = _REACH * np.sqrt((coefficients**2).sum(axis=1))
        germ_scales = delta[:, None] / np.sqrt(7) * columns[:, material.UPPER[1]]
        germ_scales[:, material.DIAGONAL] = 1 / reach[:, None]
        # The kernel's derivative is a sum over four edges, not their mean.
        nodal_scales = np.repeat(self._spacing / self._spacing.min() ** 2 / 4, 6)
        macro = np.zeros((3, 6, 3))
        for load, (i, j) in enumerate(VOIGT):
            macro[i, load, j] = 1 / self._strain_scale[load]
        floor = material.FLOOR * np.einsum("nki,nkj->nij", factor, factor)
        normal_block = np.triu_indices(3)
        constants = [
            factor[:, *normal_block],
            floor[:, *normal_block],
            floor[:, range(3, 6), range(3, 6)],
            np.tile(macro.ravel(), (count, 1)),
            (_polynomials(reach, delta) * columns[:, None, :]).reshape(count, -1),
        ]
        return np.hstack([germ_scales, np.tile(nodal_scales, (count, 1))]), np.hstack(constants)

    def _to_physical(self, sums: Array, modulus: Array) -> tuple[Array, Array]:
        grid = self._training.field.grid
        stress = sums[:, :36].reshape(-1, 6, 6) / self._strain_scale / (8 * np.prod(grid.cells))
        force = self._spacing / self._spacing.min() ** 2 * self._spacing.prod() / (32 * GAUSS)
        residual = np.sqrt((sums[:, 36:] * force**2).sum(axis=1) / (6 * grid.free_dofs))
        return modulus[:, None, None] * (stress + stress.swapaxes(1, 2)) / 2, modulus * residual


def _polynomials(reach: Array, delta: Array) -> Array:
    """Return L_jj as a polynomial in G_jj / reach, (n, terms, 6), with negligible terms zero."""
    germ = reach[:, None, None] * _NODES[:, None]
    values = material.diagonal_entry(germ, delta[:, None, None], np.arange(6))
    series = np.einsum("kt,ntj->nkj", _TO_CHEBYSHEV, values)
    tail = np.cumsum(np.abs(series[:, ::-1]), axis=1)[:, ::-1]
    return np.einsum("kp,nkj->npj", _TO_POWERS, np.where(tail < _TRUNCATION, 0, series))
