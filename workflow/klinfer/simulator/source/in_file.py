"""The code that a function in a user's file may run, found without running the file."""

import ast
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib.machinery import all_suffixes
from pathlib import Path

from klinfer.simulator.source.description import Description
from klinfer.simulator.source.statements import Definition, Statements, parsed
from klinfer.simulator.source.syntax import (
    Reference,
    assigned_names,
    digest_of_syntax,
    digest_of_text,
    references,
)

# With one of these, code can reach what it does not name. Then all of it counts.
_DOUBTFUL_VARIABLES = {"eval", "exec", "globals", "locals", "vars", "__import__", "__doc__"}
_DOUBTFUL_LIBRARIES = {"dill", "importlib", "inspect", "joblib", "numexpr", "pickle", "runpy"}
_DOUBTFUL_ATTRIBUTES = {
    *("eval", "query"),  # of pandas
    *("modules", "f_globals", "__globals__", "__doc__", "__subclasses__", "__init_subclass__"),
}
_STARTING_PROGRAMS = {"subprocess", "system", "popen"}

Names = tuple[str, ...]


def describe_in_file(path: Path, name: str) -> Description:
    """Describe the function `name` of the file at `path`, and the user's code that it names.

    That is what it names at the top level of its file, and of the modules beside that, directly or
    not. A statement there that may do more than define a name counts too.
    """
    path = path.resolve()
    files = Files(path.parent)
    files.follow_in_file(path, (name,))
    return Description({"the function's name": name, **files.parts()})


@dataclass(eq=False)
class _Module:
    """A file of the user's, and what counts of it so far."""

    path: Path
    name: str  # empty for the file of the function itself
    source: bytes
    tree: ast.Module | None
    statements: Statements
    reached: set[ast.stmt] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)


class Files:
    """The statements that some references lead to, in the modules under a folder.

    Args:
        root: Where absolute imports start. What is not found there is an installed library.
        read: Gives the content of a file.
    """

    def __init__(self, root: Path, read: Callable[[Path], bytes] = Path.read_bytes) -> None:
        self._root = root
        self._read = read
        self._modules: dict[Path, _Module] = {}
        self._waiting: list[tuple[_Module, Reference]] = []
        self._followed: set[tuple[_Module, Reference]] = set()
        self._words: set[str] = set()  # all names and attributes in the code that counts
        self._is_in_doubt = False

    def follow_in_file(self, path: Path, names: Names, module_name: str = "") -> None:
        """Take in what a dotted name in a file leads to, or with no `names` the whole file."""
        module = self._enter(path, module_name)
        if not names or not self._follow_variable(module, names):
            self._take_whole(module)

    def follow_import(self, reference: Reference) -> None:
        """Take in what an absolute import leads to."""
        self._descend(self._root, None, reference)

    def parts(self) -> dict[str, str]:
        """Return a digest for each part that counts, by its name."""
        self._follow_waiting()
        if "__file__" in self._words and self._words & _STARTING_PROGRAMS:  # it may start itself
            for module in list(self._modules.values()):
                for statement in module.statements.as_script:
                    self._reach(module, statement)
            self._follow_waiting()
        whole: set[_Module] = set()
        while self._is_in_doubt and len(whole) < len(self._modules):
            for module in set(self._modules.values()) - whole:
                self._take_whole(module)
                whole.add(module)
            self._follow_waiting()

        parts: dict[str, str] = {}
        for module in self._modules.values():
            parts.update(_parts_of(module, with_docstrings="__doc__" in self._words))
        return parts

    def _follow_waiting(self) -> None:
        while self._waiting:
            module, reference = self._waiting.pop()
            if (module, reference) in self._followed:
                continue
            self._followed.add((module, reference))
            if reference.is_used:
                self._note_words(reference)
            if reference.level is None:
                self._follow_variable(module, reference.names)
            elif reference.level == 0:
                self.follow_import(reference)
            elif reference.level <= len(module.path.parents):
                folder = module.path.parents[reference.level - 1]
                self._descend(folder, self._module_at(folder), reference)

    def _note_words(self, reference: Reference) -> None:
        self._words.update(reference.names)
        doubtful = _DOUBTFUL_VARIABLES if reference.level is None else _DOUBTFUL_LIBRARIES
        if doubtful.intersection(reference.names[:1]):
            self._is_in_doubt = True

    def _follow_variable(self, module: _Module, names: Names) -> bool:
        """Take in all that sets the variable `names[0]`, and tell whether anything does."""
        definitions = module.statements.definitions.get(names[0], [])
        for statement in definitions:
            self._reach(module, statement)
        targets = module.statements.imports.get(names[0], [])
        for target in targets:
            module.imports.add(names[0])
            pieces = target.names + names[1:]
            if len(set(pieces)) + 2 < len(pieces):  # imports in a circle would lengthen it for ever
                pieces = target.names
            self._waiting.append((module, target._replace(names=pieces)))
        return bool(definitions or targets)

    def _descend(self, folder: Path, module: _Module | None, reference: Reference) -> None:
        """Follow a dotted name through packages and modules, from the package at `folder`."""
        for index, name in enumerate(reference.names):
            is_variable = False
            if module is not None and reference.is_used:
                is_variable = self._follow_variable(module, reference.names[index:])
            inner = self._module_at(folder / name)
            if inner is None and not (folder / name).is_dir():
                if module is not None and reference.is_used and not is_variable:
                    self._take_whole(module)  # it gets the name in some other way
                return
            folder = folder / name
            module = inner
        if not reference.is_used:
            return
        if module is not None:  # the module itself is handed on, or is imported with *
            self._take_whole(module)
        for path in sorted(folder.rglob("*.py")):
            self._take_whole(self._enter(path))

    def _module_at(self, stem: Path) -> _Module | None:
        candidates = [stem / "__init__.py", *(Path(f"{stem}{end}") for end in all_suffixes())]
        found = [path for path in candidates if path.is_file()]
        modules = [self._enter(path) for path in found]
        return modules[0] if modules else None

    def _enter(self, path: Path, name: str | None = None) -> _Module:
        """Return the module of a file. What its import may change counts from now on."""
        if path in self._modules:
            return self._modules[path]
        source = self._read(path)
        tree = None if path.suffix in all_suffixes() and path.suffix != ".py" else parsed(source)
        statements = Statements(tree or ast.Module([], []))
        name = self._dotted_name(path) if name is None else name
        module = _Module(path, name, source, tree, statements)
        self._modules[path] = module
        self._waiting += [(module, reference) for reference in statements.modules]
        for statement in statements.effects:
            self._reach(module, statement)
        return module

    def _dotted_name(self, path: Path) -> str:
        folders = path.parent.relative_to(self._root).parts if self._root in path.parents else ()
        stem = path.name.partition(".")[0]
        return ".".join(folders if stem == "__init__" and folders else (*folders, stem))

    def _reach(self, module: _Module, statement: ast.stmt) -> None:
        if statement in module.reached:
            return
        module.reached.add(statement)
        self._waiting += [(module, reference) for reference in references(statement)]
        for node in ast.walk(statement):
            word = node.attr if isinstance(node, ast.Attribute) else getattr(node, "name", None)
            if word in _DOUBTFUL_ATTRIBUTES:
                self._words.add(word)
                self._is_in_doubt = True

    def _take_whole(self, module: _Module) -> None:
        for name in [*module.statements.definitions, *module.statements.imports]:
            self._follow_variable(module, (name,))


def _parts_of(module: _Module, *, with_docstrings: bool) -> Iterator[tuple[str, str]]:
    prefix = f"{module.name}." if module.name else ""
    title = f"the module {module.name}" if module.name else "the function's file"
    if module.tree is None:
        yield f"the file of {module.name}" if module.name else title, digest_of_text(module.source)
        return
    statements = module.statements
    for name, definitions in statements.definitions.items():
        reached = [statement for statement in definitions if statement in module.reached]
        if reached:
            yield f"{_kind_of(reached[-1])} {prefix}{name}", digest_of_syntax(reached)
    for name in module.imports:
        targets = dict.fromkeys((one.names, one.level) for one in statements.imports[name])
        yield f"the import of {prefix}{name}", digest_of_text(ascii(list(targets)))

    others = [one for one in statements.effects if not assigned_names([one])]
    others += [one for one in statements.as_script if one in module.reached]
    if others:
        yield f"a statement at the top level of {title}", digest_of_syntax(others)
    if order := _order_of(module):
        yield f"the order of the statements in {title}", digest_of_text(ascii(order))
    if with_docstrings:
        nodes = [one for one in ast.walk(module.tree) if isinstance(one, Definition | ast.Module)]
        texts = [ast.get_docstring(node, clean=False) for node in nodes]
        yield f"a docstring in {title}", digest_of_text(ascii(texts))


def _kind_of(statement: ast.stmt) -> str:
    if isinstance(statement, ast.ClassDef):
        return "the class"
    return "the function" if isinstance(statement, Definition) else "the assignment to"


def _order_of(module: _Module) -> list[list[str]]:
    """Return what each statement that counts assigns, if their order can change a value."""
    statements = module.statements
    reached = [statement for statement in statements.body if statement in module.reached]
    repeated = {
        name
        for name in assigned_names(reached)
        if len(statements.definitions.get(name, [])) + len(statements.imports.get(name, [])) > 1
    }
    if not repeated and not statements.effects:
        return []
    order = []
    for statement in statements.body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            names = [alias.asname or alias.name for alias in statement.names]
            if repeated.intersection(names):
                order.append(["import", *sorted(repeated.intersection(names))])
        elif statement in module.reached:
            names = assigned_names([statement])
            is_function = isinstance(statement, ast.FunctionDef) and not statement.decorator_list
            if not is_function or repeated.intersection(names):
                order.append(names)
    return order
