"""What a table needs only if it comes from a file."""

from pathlib import Path

from klinfer.errors import InputError
from klinfer.messages import Message, options_in

# `fit` and `targets_from` take a path, but none of these.
_READER_OPTIONS = {
    "decimal",
    "encoding",
    "header_line",
    "ignore",
    "index_column",
    "parts",
    "samples_in",
    "sheet",
    "skip_incomplete",
}
_WHERE_TO_GIVE = (
    "In Python, give that option to klinfer.reading.training.read_training, and pass on the "
    "values that it reads (see docs/input-files.md)."
)


def with_pointer_to_reader(text: str) -> str:
    """Return a remedy or a note. If it names an option of the reader, add where to give that."""
    if options_in(text) & _READER_OPTIONS:
        return Message(text, _WHERE_TO_GIVE)
    return text


def effective_rows_behind(path: Path) -> float | None:
    """Return the effective rows of the posterior whose samples `klinfer fit` wrote at `path`."""
    if path.name != "samples.csv":
        return None
    from klinfer.storage import read_arrays

    try:
        stored = read_arrays(path.with_name("posterior.nc"), "inferred posterior", names=[])
    except InputError:
        return None
    return stored.attrs.get("effective_rows")
