"""One message for the many ways in which libraries fail on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager

from klinfer.errors import InputError, KlinferError


@contextmanager
def reading(where: object, kind: str) -> Iterator[None]:
    """Turn any failure of a third-party parser into an `InputError`."""
    try:
        yield
    except KlinferError:
        raise
    except PermissionError:
        raise InputError(
            f"{where}: permission denied. Allow reading, or close the program that holds it."
        ) from None
    except MemoryError:
        raise InputError(f"{where}: does not fit in memory. Keep fewer values.") from None
    except Exception as error:  # zlib, XML, struct, index and key errors all mean the same here
        from klinfer.hdf5 import is_locked

        if is_locked(str(where)):
            raise InputError(
                f"{where}: another program is writing it. Close that, and run again."
            ) from None
        reason = " ".join(str(getattr(error, "strerror", None) or error).split())[:200]
        raise InputError(
            f"{where}: cannot be read as a {kind} ({reason or type(error).__name__}). "
            "It may be damaged or cut short: save or copy it again."
        ) from None
