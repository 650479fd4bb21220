"""How `klinfer fit` spells the options that the library's errors and advice name."""

import shlex
from collections.abc import Mapping

from klinfer.errors import KlinferError
from klinfer.messages import Option
from klinfer.names import shown

# The flag of each option, by its name in Python.
_FLAGS = {
    "targets": "--targets",
    "measured": "--measured",
    "distribution": "--distribution",
    "inputs": "--input",
    "correlations": "--correlation",
    "derived": "--constraints",
    "refits": "--refits",
    "extrapolate": "--extrapolate",
    "method": "--method",
    "n_samples": "--n-samples",
    "max_rounds": "--max-rounds",
    "seed": "--seed",
    "bounds": "--bounds",
    "discrete": "--discrete",
    "weights": "--weights",
    "prior": "--prior",
    "samples_in": "--samples-in",
    "parts": "--array",
    "sheet": "--sheet",
    "targets_sheet": "--targets-sheet",
    "header_line": "--header-line",
    "index_column": "--index-column",
    "ignore": "--ignore-column",
    "skip_incomplete": "--skip-incomplete",
    "decimal": "--decimal",
    "encoding": "--encoding",
}
TRAINING_FILE_ONLY = {
    "samples_in",
    "parts",
    "sheet",
    "header_line",
    "index_column",
    "ignore",
    "decimal",
    "discrete",
}


def command_line(option: Option) -> str | None:
    """Spell an option as a flag of `klinfer fit`, or return None if the command lacks it.

    Examples:
        >>> command_line(Option("refits", 30))
        '--refits 30'
        >>> command_line(Option("bounds", {"gap": (0, None)}))
        '--bounds gap=0:'
    """
    flag = _FLAGS.get(option.name)
    if flag is None or option.value is None or option.value is True:
        return flag
    return " ".join(f"{flag} {word}" for word in _words(option))


def for_measured(option: Option) -> str | None:
    """Spell an option in a text about the file of --measured, which few flags apply to."""
    if option.name in TRAINING_FILE_ONLY:
        return None
    return command_line(option)


def with_flags(error: KlinferError) -> KlinferError:
    """Return an error as `klinfer fit` says it, with flags for its key and its options."""
    key = error.key
    if key and key[0] in _FLAGS:
        key = (_FLAGS[key[0]], *key[1:])
    return KlinferError(error.details(command_line), key=key)


def _words(option: Option) -> list[str]:
    """Return what follows the flag, each time that it is given."""
    value = option.value
    if option.name == "bounds" and isinstance(value, Mapping):
        return [f"{shlex.quote(name)}={_interval(*ends)}" for name, ends in value.items()]
    entries = list(value) if isinstance(value, list | tuple) else [value]
    if option.name == "ignore":
        return [shown(entry) for entry in entries]
    return [shlex.quote(str(entry)) for entry in entries]


def _interval(low: float | None, high: float | None) -> str:
    return ":".join("" if end is None else str(end) for end in (low, high))
