"""The prior that a posterior's file holds."""

from klinfer.priors.prior import Prior
from klinfer.priors.table import TablePrior
from klinfer.storage import Arrays


def read_prior(stored: Arrays) -> Prior:
    """Return the prior in the variables and attributes of a file, of the kind that wrote them."""
    if "laws" in stored.attrs:
        from klinfer.priors.emulated import EmulatedPrior  # SciPy's laws are slow to import

        return EmulatedPrior.from_arrays(stored)
    return TablePrior.from_arrays(stored)
