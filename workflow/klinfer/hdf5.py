"""netCDF4, bound to its own HDF5 library. Import this module before any use of NetCDF.

The DOLFINx wheel loads another HDF5 into the global namespace. If netCDF4 is imported after it in
the usual way, it calls a mixture of the two, and no file can be opened.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

# Each file has one writer and appears by a rename, so HDF5's locks, which NFS refuses, add nothing.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

if {"dolfinx", "petsc4py"} & sys.modules.keys() and hasattr(os, "RTLD_DEEPBIND"):
    _flags = sys.getdlopenflags()
    sys.setdlopenflags(_flags | os.RTLD_DEEPBIND)
    try:
        import netCDF4
    finally:
        sys.setdlopenflags(_flags)
else:
    import netCDF4

__all__ = ["is_locked", "netCDF4"]


def is_locked(path: str | Path) -> bool:
    """Whether a writer holds HDF5's lock, which a netCDF4 imported before this module heeds."""
    with suppress(ImportError, OSError), Path(path).open("rb") as stream:
        import fcntl  # not on Windows

        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False
