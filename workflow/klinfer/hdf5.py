"""netCDF4, bound to its own HDF5 library. Import this module before any use of NetCDF.

The DOLFINx wheel loads another HDF5 into the global namespace. If netCDF4 is imported after it in
the usual way, it calls a mixture of the two, and no file can be opened.
"""

import os
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

# Each file has one writer and appears by a rename, so HDF5's locks, which NFS refuses, add nothing.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def import_apart(name: str) -> Any:
    """Import a package that carries an HDF5 library, and bind it to that one.

    Args:
        name: The package, such as "h5py".

    Returns:
        Its module.
    """
    other_is_loaded = "dolfinx" in sys.modules or "petsc4py" in sys.modules
    if not other_is_loaded or not hasattr(os, "RTLD_DEEPBIND"):
        return import_module(name)
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        return import_module(name)
    finally:
        sys.setdlopenflags(flags)


netCDF4 = import_apart("netCDF4")

__all__ = ["import_apart", "is_locked", "netCDF4"]


def is_locked(path: str | Path) -> bool:
    """Whether a writer holds HDF5's lock, which a netCDF4 imported before this module heeds."""
    with suppress(ImportError, OSError), Path(path).open("rb") as stream:
        import fcntl  # not on Windows

        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False
