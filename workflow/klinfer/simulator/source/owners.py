"""Which modules are the user's own, and where their files are."""

import site
import sys
import sysconfig
from contextlib import suppress
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

_INSTALLED = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[2]),  # klinfer itself
)

# For each file, the import that was current when it was first read, and what it then held.
_AS_IMPORTED: dict[Path, tuple[object, bytes]] = {}


def is_users(name: object) -> bool:
    """Tell whether the module of a name is no installed library. A script or a cell is none."""
    if not isinstance(name, str) or name == "__main__" or name not in sys.modules:
        return True
    return is_users_module(sys.modules[name])


def is_users_module(module: ModuleType) -> bool:
    """Do as `is_users` for a module, which may have been loaded by its path or made by hand."""
    members = getattr(module, "__dict__", {})
    places = [members["__file__"]] if members.get("__file__") else members.get("__path__")
    if places:
        return not all(map(_is_installed, places))
    return members.get("__spec__") is None and "." not in members.get("__name__", ".")


def root_of_import(top: str) -> Path | None:
    """Return the folder where `import top` finds a module of the user's, without running that."""
    with suppress(ImportError, ValueError):
        spec = find_spec(top)
        if spec is not None:
            file = str(spec.origin) if spec.has_location else ""
            places = spec.submodule_search_locations or [file]
            own = [Path(place) for place in places if place and not _is_installed(place)]
            return own[0].parent if own else None
    return None


def root_of_file(path: Path, name: str) -> Path:
    """Return the folder where the imports of the module `name`, at `path`, are looked for."""
    depth = name.count(".") + (path.stem == "__init__")
    return path.parents[min(depth, len(path.parents) - 1)]


def read_as_imported(root: Path, path: Path) -> bytes:
    """Return a module's file. An edit of one that is imported shows only once it is reloaded."""
    pieces = path.with_suffix("").parts[len(root.parts) :]
    name = ".".join(pieces).removesuffix(".__init__")
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if spec is None or spec.origin != str(path):
        return path.read_bytes()
    if path not in _AS_IMPORTED or _AS_IMPORTED[path][0] is not spec:
        _AS_IMPORTED[path] = (spec, path.read_bytes())
    return _AS_IMPORTED[path][1]


@lru_cache(maxsize=1024)
def _is_installed(place: str) -> bool:
    path = Path(place)
    if {"site-packages", "dist-packages"}.intersection(path.parts):
        return True
    return any(path.is_relative_to(root) for root in _INSTALLED)
