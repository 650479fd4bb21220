"""The probability law closest to your training data that has the statistics you measured.

Start with `fit`. For targets on a function of your own, use `infer`. To have klinfer run
your model, use `calibrate`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from klinfer.errors import ConstraintError, ConvergenceWarning, InputError, KlinferError

if TYPE_CHECKING:
    from klinfer.calibration.loop import calibrate
    from klinfer.emulation.laws import Seed
    from klinfer.library.arguments.progress import Progress
    from klinfer.library.fitting import fit
    from klinfer.library.homogenizing import homogenize
    from klinfer.library.inference import infer
    from klinfer.library.measured import targets_from
    from klinfer.library.posterior.posterior import Posterior
    from klinfer.study.case import open_case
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
    "Posterior": "library.posterior.posterior",
    "Progress": "library.arguments.progress",
    "Seed": "emulation.laws",
    "calibrate": "calibration.loop",
    "fit": "library.fitting",
    "homogenize": "library.homogenizing",
    "infer": "library.inference",
    "open_case": "study.case",
    "targets_from": "library.measured",
    **dict.fromkeys(["AtLeast", "AtMost", "Between"], "targets.intervals"),
    **dict.fromkeys(
        ["Correlation", "Mean", "Probability", "Quantile", "Std"], "targets.statistics"
    ),
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'klinfer' has no attribute {name!r}")
    return getattr(import_module(f"klinfer.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
