"""What an engineer can do without klinfer: Monte Carlo, reweighting and a plain Gaussian process.

None of it uses klinfer's solvers, so with the real model it is the brute force that checks them.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from klinfer.arrays import Array
from klinfer.errors import KlinferError

_MET = 1e-5  # the largest mean of h that counts as 0
_NUGGET = 1e-8  # of the output's variance
_BLOCK = 2000  # points that a process predicts at a time, which then stay in the cache


def from_unit(laws: Mapping[str, Any], unit: Array) -> Array:
    """Return the inputs (n, d) whose probabilities under `laws` are `unit` (n, d)."""
    return np.column_stack([law.ppf(u) for law, u in zip(laws.values(), unit.T, strict=True)])


def reweighted(h: Array, log_base: Array | float = 0.0) -> tuple[Array, bool]:
    """Return the weights (n,) nearest to the base ones with E{h} = 0, and whether they reach it.

    `h` (n, k) should be of order 1. Where 0 is out of reach, the weights are the search's last.
    """

    def dual(multipliers: Array) -> tuple[float, Array]:
        logs = log_base - h @ multipliers
        total = logsumexp(logs)
        return total, -np.exp(logs - total) @ h

    def hessian(multipliers: Array) -> Array:
        weights = softmax(log_base - h @ multipliers)
        offsets = h - weights @ h
        return offsets.T * weights @ offsets

    start, options = np.zeros(h.shape[1]), {"gtol": _MET / 100, "maxiter": 50}
    found = minimize(dual, start, jac=True, hess=hessian, method="trust-exact", options=options)
    return softmax(log_base - h @ found.x), bool(np.abs(found.jac).max() < _MET)


def require_scikit_learn() -> None:
    """Import scikit-learn before anything is timed, or say how to get it."""
    try:
        import sklearn.gaussian_process  # noqa: F401
    except ImportError:
        raise KlinferError(
            "This benchmark compares klinfer with a Gaussian process of scikit-learn, which cannot "
            "be imported. Install the extra `peers`, as in: pip install 'klinfer[peers]'"
        ) from None


def plain_process(inputs: Array, output: Array, restarts: int) -> Callable[[Array], Array]:
    """Return the mean of a Matérn 5/2 process through `output` (n,) at `inputs` (n, d).

    Its size and its length for each input are the likeliest that a search finds, which starts once
    from 1 and `restarts` times at random.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern

    centre, scale = inputs.mean(axis=0), inputs.std(axis=0)
    kernel = ConstantKernel(1, (1e-3, 1e5)) * Matern(np.ones(len(centre)), (1e-2, 1e3), nu=2.5)
    process = GaussianProcessRegressor(
        kernel, alpha=_NUGGET, normalize_y=True, n_restarts_optimizer=restarts, random_state=0
    )
    # An input that hardly matters takes the longest length, of which scikit-learn warns.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        process.fit((inputs - centre) / scale, output)

    def predict(points: Array) -> Array:
        blocks = np.split((points - centre) / scale, range(_BLOCK, len(points), _BLOCK))
        return np.concatenate([process.predict(block) for block in blocks])

    return predict
