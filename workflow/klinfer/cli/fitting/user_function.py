"""The function of `--constraints file.py:function`, and the names of what it returns."""

import sys
import traceback
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from typing import Any

from klinfer.errors import InputError
from klinfer.library.constraints import Points
from klinfer.library.derived import UserFunction, named_outputs
from klinfer.reading.names import listed, shown
from klinfer.reading.training import Training

_MODULE = "klinfer_constraints"
_TRIAL_ROWS = 3


def split_reference(reference: str) -> tuple[Path, str]:
    """Return the file and the function's name of `file.py:function`."""
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(
            f"--constraints: {shown(reference)} names no function. Write it as file.py:function."
        )
    if not Path(file).is_file():
        raise InputError(f"--constraints: {file}: no such file. Check the path.")
    return Path(file), name


def load_function(path: Path, name: str, training: Training) -> UserFunction:
    """Run the file, and try the function on a few training samples to learn its outputs."""
    members = _run_file(path)
    function = members.get(name)
    if not callable(function):
        own = [n for n, v in members.items() if getattr(v, "__module__", None) == _MODULE]
        raise InputError(
            f"{path}: defines no function {name!r}, but {listed(own) or 'none at all'}. "
            "Correct the name after the colon."
        )
    points = training.values[:_TRIAL_ROWS].copy().view(Points)
    points.variables = tuple(training.names)
    try:
        outputs = list(named_outputs(name, function(points), len(points)))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{_failure(path, error)}, on the first training samples. {name} gets a NumPy array x "
            f"of shape (n, {len(training.names)}), with columns such as x[:, 0] or "
            f"x[{training.names[0]!r}], and returns a dict of arrays of shape (n,)."
        ) from None
    if shared := sorted(set(outputs).intersection(training.names)):
        raise InputError(
            f"{path}: {name} returns {listed(shared)}, as the training data name a column. "
            "Rename the output."
        )
    return UserFunction(name, function, outputs)


def _run_file(path: Path) -> dict[str, Any]:
    loader = SourceFileLoader(_MODULE, str(path))
    spec = spec_from_loader(_MODULE, loader)
    assert spec is not None
    module = sys.modules[_MODULE] = module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))  # for the modules beside it
    try:
        # From the source each time: cached bytecode misses an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{_failure(path, error)}. Correct the file.") from None
    return vars(module)


def _failure(path: Path, error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return f"{path}{lines[-1] if lines else ''}: {kind}{str(error).rstrip('.')}"
