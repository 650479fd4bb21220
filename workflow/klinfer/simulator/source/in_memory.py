"""The description of a callable in this process: its code, and the code and values that it names.

A function or a class of the user's is a part under its own name, wherever it is found. A value is
a part under the path that leads to it, and so is each of its members. A counter can thus become a
tally while the constant beside it is still compared.
"""

import re
import sys
import warnings
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any

from klinfer.simulator.running.user_code import UserFunction
from klinfer.simulator.source import definitions, owners
from klinfer.simulator.source.description import Description
from klinfer.simulator.source.digests import Digests
from klinfer.simulator.source.in_file import Files, Names, describe_in_file
from klinfer.simulator.source.running_code import source_of
from klinfer.simulator.source.syntax import Reference
from klinfer.simulator.source.values import PLAIN, Contents, contents_of

_DEEPEST = 6  # steps from a variable to the last member that is a part of its own
_INDEX = re.compile(r"\[\d")


def describe_callable(function: Callable[..., object]) -> Description:
    """Describe a callable as it is now. It is not called, and nothing is imported."""
    with warnings.catch_warnings(action="ignore"):  # of objects that dislike being looked at
        return _Walk(function).description()


class _Walk:
    """The parts that have been found, and the steps that are still to take."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._parts: dict[str, str] = {}
        self._code: set[str] = set()  # the names of those that are no values
        self._unseen: set[str] = set()
        self._digests = Digests(self._take_apart)
        self._steps: deque[Callable[[], None]] = deque([partial(self._add_model, function)])
        self._home: object = None  # the callable's module, which counts even if it is installed
        self._path = "model"  # of the value that is being described
        self._names: dict[object, tuple[str, object]] = {}  # keeps each object, and so its id
        self._uses: Counter[str] = Counter()
        self._named_files: dict[Path, Files] = {}  # of the modules that are named, by their root
        self._imported_files: dict[Path, Files] = {}  # of those that a function imports as it runs
        self._imports: list[Names] = []

    def description(self) -> Description:
        self._take_steps()
        for files in list(self._named_files.values()):
            self._steps.append(partial(self._add_files, files, suffix=""))
        for files in list(self._imported_files.values()):
            self._steps.append(partial(self._add_files, files, suffix=" in its file"))
        self._take_steps()

        always_there = set(self._parts)
        for top, *names in self._imports:  # which grows as more are found
            if top in sys.modules:
                self._steps.append(partial(self._follow, top, sys.modules[top], tuple(names)))
                self._take_steps()
        return Description(
            self._parts,
            values=frozenset(self._parts.keys() - self._code),
            optional=frozenset(self._parts.keys() - always_there),
            unseen=tuple(sorted(self._unseen)),
        )

    def _take_steps(self) -> None:
        while self._steps:
            try:
                self._steps.popleft()()
            except Exception:  # a user's object may raise anything
                self._unseen.add(self._path)
                self._digests.owners.clear()

    def _add_model(self, model: Any) -> None:
        inner = model.func if isinstance(model, partial) else model
        self._home = getattr(inner, "__module__", None)
        model = definitions.unwrapped(model)
        if isinstance(model, MethodType):
            self._add_code("the model", self._digests.of([model.__func__]))
            self._add_value("the attribute", "self", model.__self__)
        elif isinstance(model, FunctionType) and self._is_own_function(model):
            name = self._name_function(model)
            self._add_value("the value", name, model)
        elif self._is_own(type(model).__module__) and not isinstance(model, partial | UserFunction):
            self._add_value("the attribute", "self", model)
        else:
            self._add_value("the value", "model", model)

    def _add_code(self, name: str, digest: str) -> None:
        self._parts[name] = digest
        self._code.add(name)

    def _add_files(self, files: Files, suffix: str) -> None:
        """Add what the text of modules shows. A function that runs has been described already."""
        for name, digest in files.parts().items():
            if name + suffix not in self._parts:
                self._add_code(name + suffix, digest)

    def _add_value(self, title: str, path: str, value: object, depth: int = 0) -> None:
        self._path = path
        name = f"{title} {path}"
        if type(value) in PLAIN or depth >= _DEEPEST or id(value) in self._digests.owners:
            self._parts[name] = self._digests.of([value])
            return
        contents = self._take_apart(value)
        if _INDEX.search(path) and any(map(_INDEX.match, contents.members)):  # a list in a list
            self._parts[name] = self._digests.of([value])
            return

        self._digests.owners[id(value)] = f"the owner {path}"
        if contents.rest not in ([f"the function {path}"], [f"the class {path}"]):
            self._parts[name] = self._digests.of(contents.rest, is_ordered=contents.is_ordered)
        depth = _DEEPEST if contents.is_opaque else depth + 1
        for step, member in contents.members.items():
            self._add_value(title, path + step, member, depth)
        del self._digests.owners[id(value)]

    def _take_apart(self, value: Any) -> Contents:
        """Return the contents of any value. The user's code in it gets steps of its own."""
        try:
            value = definitions.unwrapped(value)
            if isinstance(value, FunctionType):
                return self._function_contents(value)
            if isinstance(value, type):
                return Contents([self._name_class(value)])
            if isinstance(value, ModuleType):
                self._steps.append(partial(self._follow, value.__name__, value, ()))
                return Contents(["a module", value.__name__])
            if isinstance(value, UserFunction):
                parts = describe_in_file(value.path, value.__name__).parts
                for name, digest in parts.items():
                    self._add_code(f"{name} of {self._path}", digest)
                return Contents(["a function in a file"])
            return contents_of(value)
        except Exception:  # pickling's own methods may raise anything
            self._unseen.add(f"{self._path} ({type(value).__name__})")
            return Contents([type(value).__name__])

    def _function_contents(self, function: FunctionType) -> Contents:
        if self._is_own_function(function):
            name = f"the function {self._name_function(function)}"
            held = vars(function) | definitions.defaults_of(function)
        elif definitions.is_exported(function):
            return Contents([definitions.library_name(function)])
        else:  # made by a library, perhaps around the user's
            name = definitions.library_name(function)
            held = {"__wrapped__": vars(function).get("__wrapped__")}
        held |= definitions.closure_of(function)
        return Contents([name], {f".{key}": value for key, value in held.items()})

    def _name_function(self, function: FunctionType) -> str:
        code = function.__code__
        name = self._qualified(function.__globals__.get("__name__"), code.co_qualname)
        wanted = self._path if code.co_name == "<lambda>" else name
        key = (id(code), id(function.__globals__))
        return self._name_once(key, function, "the function", wanted, self._add_function)

    def _add_function(self, name: str, function: FunctionType) -> None:
        self._path = name
        source = source_of(function.__code__)
        self._add_code(f"the function {name}", source.digest)
        for reference in source.references:
            if reference.level is None:
                self._follow_variable(function.__globals__, reference.names)
            else:
                self._follow_import(function.__globals__.get("__package__") or "", reference)

    def _name_class(self, kind: type) -> str:
        if not self._is_own(kind.__module__):
            return definitions.library_name(kind)
        wanted = self._qualified(kind.__module__, kind.__qualname__)
        return f"the class {self._name_once(id(kind), kind, 'the class', wanted, self._add_class)}"

    def _add_class(self, name: str, kind: type) -> None:
        outline = [type(kind), *kind.__bases__, *definitions.fields_of(kind)]
        self._add_code(f"the class {name}", self._digests.of(outline))
        for member, value in sorted(definitions.members_of(kind).items()):
            self._add_value("the attribute", f"{name}.{member}", value)

    def _follow_variable(self, variables: dict[str, Any], names: Names) -> None:
        """Add the global variable `names[0]`, or of a user's module only what `names` lead to."""
        if names[0] not in variables:  # a builtin
            return
        value = variables[names[0]]
        path = self._qualified(variables.get("__name__"), names[0])
        if names[1:] and isinstance(value, ModuleType) and self._is_own_module(value):
            self._follow(value.__name__, value, names[1:])
            value = f"the module {value.__name__}"
        elif names[1:2] == ("__doc__",):
            self._add_code(f"the docstring of {path}", self._digests.of([value.__doc__]))
        key = (id(variables), names[0], type(value))
        self._name_once(key, value, "the value", path, partial(self._add_value, "the value"))

    def _follow(self, name: str, module: ModuleType, names: Names) -> None:
        """Add what a dotted name leads to in a module of the user's, or all of the module."""
        if not self._is_own_module(module):
            return
        variables = vars(module)
        file = Path(variables.get("__file__") or "")
        if file.is_file() and name != "__main__":  # it shows how the values were made
            files = _files_at(owners.root_of_file(file, name), self._named_files)
            files.follow_in_file(file, names, name)
            if file.suffix != ".py":
                return
        if names and names[0] in variables:
            self._follow_variable(variables, names)
            return
        for member in sorted(variables):
            if not member.startswith("__"):
                self._follow_variable(variables, (member,))

    def _follow_import(self, package: str, reference: Reference) -> None:
        """Describe a module by its text, since the model may not have imported it yet."""
        names = reference.names
        if reference.level:
            pieces = package.split(".")
            names = (*pieces[: len(pieces) - reference.level + 1], *names)
        root = owners.root_of_import(names[0]) if names and names[0] else None
        if root is None:
            return
        absolute = Reference(names, 0, reference.is_used)
        _files_at(root, self._imported_files).follow_import(absolute)
        if reference.is_used and names not in self._imports:
            self._imports.append(names)

    def _name_once(
        self, key: object, thing: Any, title: str, wanted: str, add: Callable[[str, Any], None]
    ) -> str:
        """Return a name that nothing else has. A `thing` that is new is added later, under it."""
        if key not in self._names:
            self._uses[f"{title} {wanted}"] += 1
            number = self._uses[f"{title} {wanted}"]
            name = wanted if number == 1 else f"{wanted} ({number})"
            self._names[key] = (name, thing)
            self._steps.append(partial(add, name, thing))
        return self._names[key][0]

    def _qualified(self, module: object, name: str) -> str:
        name = name.replace(".<locals>", "")
        is_at_home = module in (self._home, "__main__") or module not in sys.modules
        return name if is_at_home else f"{module}.{name}"

    def _is_own(self, module: object) -> bool:
        is_home = module == self._home and module not in sys.stdlib_module_names
        return is_home or owners.is_users(module)

    def _is_own_function(self, function: FunctionType) -> bool:
        return self._is_own(function.__globals__.get("__name__"))

    def _is_own_module(self, module: ModuleType) -> bool:
        return module.__name__ == self._home or owners.is_users_module(module)


def _files_at(root: Path, known: dict[Path, Files]) -> Files:
    if root not in known:
        known[root] = Files(root, partial(owners.read_as_imported, root))
    return known[root]
