"""The probability law closest to your training data that has the statistics you measured.

Start with `fit`. For targets on a function of your own, use `infer`. To have klinfer run
your model, use `calibrate`.

The package has three parts, and each uses only those above it in this list:

    the methods, on arrays   learning, emulation, native
    the library              tables, targets, priors, calls, posterior, inference
                             calibration, simulator, reading, settings, jobs, cli
    the paper's study        study, homogenization, benchmarks
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from klinfer import aliases
from klinfer.errors import ConstraintError, ConvergenceWarning, InputError, KlinferError

if TYPE_CHECKING:
    from klinfer.calibration.calibrate import calibrate
    from klinfer.emulation.laws import Seed
    from klinfer.homogenization.interface import homogenize
    from klinfer.inference.fit import fit
    from klinfer.inference.infer import infer
    from klinfer.inference.targets_from import targets_from
    from klinfer.posterior.posterior import Posterior
    from klinfer.posterior.progress import Progress
    from klinfer.study.case import open_case
    from klinfer.targets.distribution import Distribution
    from klinfer.targets.intervals import AtLeast, AtMost, Between
    from klinfer.targets.statistics import Correlation, Mean, Probability, Quantile, Std

__version__ = "0.2.0"
__all__ = [
    "AtLeast",
    "AtMost",
    "Between",
    "ConstraintError",
    "ConvergenceWarning",
    "Correlation",
    "Distribution",
    "InputError",
    "KlinferError",
    "Mean",
    "Posterior",
    "Probability",
    "Progress",
    "Quantile",
    "Seed",
    "Std",
    "calibrate",
    "fit",
    "homogenize",
    "infer",
    "open_case",
    "targets_from",
]

# Loaded on first use, so that importing the package is quick.
_MODULES = {
    "Distribution": "targets.distribution",
    "Posterior": "posterior.posterior",
    "Progress": "posterior.progress",
    "Seed": "emulation.laws",
    "calibrate": "calibration.calibrate",
    "fit": "inference.fit",
    "homogenize": "homogenization.interface",
    "infer": "inference.infer",
    "open_case": "study.case",
    "targets_from": "inference.targets_from",
    **dict.fromkeys(["AtLeast", "AtMost", "Between"], "targets.intervals"),
    **dict.fromkeys(
        ["Correlation", "Mean", "Probability", "Quantile", "Std"], "targets.statistics"
    ),
}

aliases.install()


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'klinfer' has no attribute {name!r}")
    return getattr(import_module(f"klinfer.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
