"""A model that is a Python callable, and a fingerprint of it that holds across processes."""

import dis
import hashlib
import site
import sys
import sysconfig
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

from klinfer.errors import InputError
from klinfer.simulator.outputs import LOG, Failure, Point, checked_outputs
from klinfer.simulator.user_code import UserFunction, cause_of, sources

_INSTALLED = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[1]),
)
_NO_SETTINGS = ("_thread", "threading", "_io", "logging", "_abc")  # locks, streams and the like
_READS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")


class Function:
    """A callable from a point to a dict of numbers. It runs in the process that asks for it.

    Args:
        function: From a dict with the value of each input to a dict of outputs.
        retries: How often a failed call is tried again.
    """

    timeout = None

    def __init__(self, function: Callable[[dict[str, Any]], Any], retries: int = 0) -> None:
        if not callable(function):
            raise InputError(
                f"is {function!r}.", "Give a function of a dict of inputs.", key="model"
            )
        self._function = function
        self.retries = retries

    @cached_property
    def fingerprint(self) -> str:
        """Changes with the code, its defaults, and the variables and functions that it reads.

        The user's own modules are followed. Installed packages count by name, and files that the
        function opens do not count. A warning names any object whose content cannot be seen.
        """
        inner = self._function.func if isinstance(self._function, partial) else self._function
        walk = _Walk(getattr(inner, "__module__", None))
        digest = walk.digest(self._function)
        if walk.unseen:
            warnings.warn(
                f"model: uses objects whose content cannot be compared between runs: "
                f"{', '.join(sorted(walk.unseen))}. After changing one, give a new folder.",
                stacklevel=2,
            )
        return digest[:16]

    def attempt(self, point: Point, folder: Path | None) -> dict[str, float]:
        """Return the outputs of one call, or raise a `Failure`."""
        try:
            returned = self._function(dict(point))
        except (Exception, SystemExit) as error:
            if folder:
                (folder / LOG).write_text(traceback.format_exc(), "utf-8", "backslashreplace")
            raise Failure("crash", cause_of(error)) from error
        return checked_outputs(returned, point)


class _Walk:
    """Digests of objects by their content, free of addresses, line numbers and hash order."""

    def __init__(self, home: str | None) -> None:
        self.unseen: set[str] = set()
        self._home = home
        self._met: dict[int, tuple[Any, str]] = {}  # keeps the object, lest its id be used again

    def digest(self, value: Any) -> str:
        if isinstance(value, bytes | bytearray):
            return hashlib.sha256(value).hexdigest()
        if type(value) in (int, float, complex, str, bool, type(None), type(...)):
            return self.digest(ascii(value).encode())
        if id(value) not in self._met:
            self._met[id(value)] = (value, "itself")
            try:
                parts = [self.digest(part) for part in self._parts(value)]
            except Exception:  # pickling's own methods may raise anything
                self.unseen.add(type(value).__qualname__)
                parts = []
            whole = " ".join([type(value).__qualname__, *parts])
            self._met[id(value)] = (value, self.digest(whole.encode()))
        return self._met[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return list(value)
        if kind in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, CodeType):
            names = [value.co_names, value.co_varnames, value.co_freevars]
            return [value.co_code, value.co_consts, value.co_exceptiontable, *names]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, UserFunction):
            return [value.__name__, *(path.read_bytes() for path in sources(value.path))]
        if isinstance(value, ModuleType):
            file = getattr(value, "__file__", None)
            own = sources(Path(file)) if file and _is_users(file) else []
            return [value.__name__, *(path.read_bytes() for path in own)]
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        if kind.__module__ in _NO_SETTINGS or value is _numpys_own_generator():
            return []
        if hasattr(value, "__wrapped__") and not self._is_own(kind.__module__):  # a cache, a JIT
            return [value.__wrapped__]
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _class_parts(self, kind: type) -> list[Any]:
        if not self._is_own(kind.__module__):
            return [kind.__module__, kind.__qualname__]
        members = {
            name: member
            for name, member in vars(kind).items()
            if isinstance(member, FunctionType) or not name[0] == name[-1] == "_"
        }
        return [kind.__bases__, members]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        known = {}
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):  # not yet assigned
                known[name] = cell.cell_contents
        if not self._is_own(function.__globals__.get("__name__")):
            return [function.__module__, function.__qualname__, known]
        steps = _instructions(function.__code__)
        known = function.__globals__ | known
        read = {name: known[name] for name in _names_read(steps) if name in known}
        parts: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__, read]
        attributes = [step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")]
        reached = list(read.values())
        for owner in reached:  # helper.stiffness, or package.helper.stiffness
            if isinstance(owner, FunctionType | ModuleType) and self._is_own(
                owner.__name__ if isinstance(owner, ModuleType) else owner.__module__
            ):
                members = [vars(owner)[name] for name in attributes if name in vars(owner)]
                parts.append(members)
                reached += [new for new in members if all(new is not old for old in reached)]
        for step in steps:  # an import within the function may not have happened yet
            if step.opname == "IMPORT_NAME":
                parts += [path.read_bytes() for path in _imported(step.argval)]
        return parts

    def _is_own(self, module: str | None) -> bool:
        if module == "__main__" or module not in sys.modules:
            return True
        file = getattr(sys.modules[module], "__file__", None)
        return _is_users(file) or (module == self._home and module not in sys.builtin_module_names)


def _is_users(file: str | None) -> bool:
    return bool(file) and not any(Path(str(file)).is_relative_to(root) for root in _INSTALLED)


def _imported(module: str) -> list[Path]:
    """Return the user's files that an import of `module` may run."""
    with suppress(ImportError, ValueError):
        spec = find_spec(module.partition(".")[0])
        if spec and spec.has_location and spec.origin and _is_users(spec.origin):
            file = Path(spec.origin)
            return sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else sources(file)
    return []


def _instructions(code: CodeType) -> list[dis.Instruction]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    steps = [step for step in dis.get_instructions(code) if step.opname != "PUSH_NULL"]
    return steps + [step for each in inner for step in _instructions(each)]


def _names_read(steps: list[dis.Instruction]) -> list[str]:
    """Return the variables that some code reads, but for a mere tally of its own calls.

    With `calls.append(point)` or `count += 1`, each run would otherwise seem an edited model.
    """
    uses: dict[str, set[str]] = {}
    for index, step in enumerate(steps[:-1]):
        if step.opname in _READS:
            after = steps[index + 1 : index + 3]
            if after[0].argval == "append" or (after[0].argval, after[-1].argrepr) == (1, "+="):
                use = "tally"
            else:
                use = "length" if steps[index - 1].argval == "len" else "value"
            uses.setdefault(step.argval, set()).add(use)
    return [name for name, kinds in uses.items() if "value" in kinds or "tally" not in kinds]


def _numpys_own_generator() -> Any:
    """Every frozen SciPy law holds it, and each process seeds it anew."""
    return getattr(sys.modules.get("numpy.random.mtrand"), "_rand", None)
