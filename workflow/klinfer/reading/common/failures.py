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
            "permission denied.", "Allow reading, or close the program that holds it.", place=where
        ) from None
    except MemoryError:
        raise InputError("does not fit in memory.", "Keep fewer values.", place=where) from None
    except Exception as error:  # zlib, XML, struct, index and key errors all mean the same here
        from klinfer.hdf5 import is_locked

        if is_locked(str(where)):
            raise InputError(
                "another program is writing it.", "Close that, and run again.", place=where
            ) from None
        raise InputError(
            f"cannot be read as a {kind} ({_reason(error)}).",
            "It may be damaged or cut short: save or copy it again.",
            place=where,
        ) from None


def _reason(error: Exception) -> str:
    """Return what a library's error says, on one short line."""
    text = str(getattr(error, "strerror", None) or error)
    return " ".join(text.split())[:200] or type(error).__name__
