"""Newton's step on the dual function Γ, from an equally weighted set (Soize, Proposition 1)."""

import numpy as np

from klinfer.arrays import Array

_CONSTANT = 1e-13  # a spread below this fraction of the mean is rounding error
_REDUNDANT = 1e-12  # likewise for an eigenvalue of the correlation matrix


def newton_step(
    multipliers: Array, values: Array, targets: Array, uncertainty: Array | None = None
) -> Array:
    """Return −[Γ″]⁻¹ ∇Γ, with ∇Γ = b − E{h} and Γ″ = cov{h} estimated from `values` (N, n_c).

    Standard deviations `uncertainty` of the targets add ½ Σ (σ λ)² to Γ. Constant and redundant
    constraints get no step.
    """
    penalty = np.zeros(len(targets)) if uncertainty is None else np.square(uncertainty)
    mean = values.mean(axis=0)
    gradient = targets - mean + penalty * multipliers
    hessian = np.atleast_2d(np.cov(values, rowvar=False)) + np.diag(penalty)
    spread = np.sqrt(np.diag(hessian))
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > _CONSTANT * np.abs(mean))
    inverse = np.linalg.pinv(hessian * np.outer(scale, scale), _REDUNDANT, hermitian=True)
    return -scale * (inverse @ (scale * gradient))
