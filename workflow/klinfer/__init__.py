"""The probability law closest to a prior, in Kullback-Leibler divergence, with given moments."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from klinfer.errors import InputError, KlinferError

if TYPE_CHECKING:
    from klinfer.homogenization.fem import homogenize
    from klinfer.library.inference import infer
    from klinfer.library.posterior import Posterior
    from klinfer.study.case import open_case

__version__ = "0.1.0"
__all__ = ["InputError", "KlinferError", "Posterior", "homogenize", "infer", "open_case"]

# Loaded on first use, so that importing the package starts neither MPI nor a compiler.
_MODULES = {
    "Posterior": "klinfer.library.posterior",
    "homogenize": "klinfer.homogenization.fem",
    "infer": "klinfer.library.inference",
    "open_case": "klinfer.study.case",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'klinfer' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
