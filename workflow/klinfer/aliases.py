"""The import paths of earlier releases, which lead to the modules that took their place."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

# An old path within klinfer, and today's. That of a folder covers the modules in it, and
# the first that fits counts.
MOVED = {
    "accuracy": "study.validation",
    "calibration.loop": "calibration.calibrate",
    "library.arguments.progress": "posterior.progress",
    "library.fitting": "inference.fit",
    "library.homogenizing": "homogenization.interface",
    "library.inference": "",  # all that it exported is at the top of the package
    "library.measured": "inference.targets_from",
    "library.posterior.frames": "posterior.samples.frames",  # for a pickled table of `describe`
    "library.posterior": "posterior",
    "planning": "study.planning",
    "reporting": "study.reporting",
    "study.launch": "jobs.launch",
    "validation": "study.validation",
}
_EMPTIED = ("library", "library.arguments")  # folders that now only lead to the paths above


class _Finder:
    """Finds and loads an old path, by Python's protocols for importers."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        if package != "klinfer":
            return None
        today = _today(path)
        if path in _EMPTIED or (today is not None and find_spec(today)):
            return ModuleSpec(name, self, loader_state=today, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """An import returns what `sys.modules` holds afterwards, so no module is loaded twice."""
        assert module.__spec__
        today = module.__spec__.loader_state
        if today is not None:
            sys.modules[module.__name__] = import_module(today)


def _today(path: str) -> str | None:
    """Return the full name of the module that has the old `path`, or None if it has not moved."""
    for old, new in MOVED.items():
        if path == old or path.startswith(f"{old}."):
            return f"klinfer.{new}{path.removeprefix(old)}".rstrip(".")
    return None


def install() -> None:
    """Let imports find the old paths. It goes first, or a moved folder would load them anew."""
    sys.meta_path.insert(0, _Finder())
