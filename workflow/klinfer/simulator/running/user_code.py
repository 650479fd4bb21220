"""A user's function, named as `file.py:function`, and the modules beside it that it imports."""

import ast
import json
import os
import symtable
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from importlib.machinery import all_suffixes
from importlib.util import cache_from_source, decode_source
from pathlib import Path
from typing import Any, Literal, NamedTuple

from klinfer.errors import InputError, suggestion
from klinfer.simulator.results.machine import is_fault_of_machine
from klinfer.simulator.results.outputs import ANSWER, INPUTS, Failure, Status, checked_outputs
from klinfer.simulator.running.hidden_modules import check_not_hidden
from klinfer.simulator.running.user_modules import module_name

Role = Literal["model", "reader"]  # A model is given a point, and a reader a solve's folder.
LATER_PYTHONPATH = "KLINFER_LATER_PYTHONPATH"  # the user's, for the programs that a function starts
_LONGEST_CAUSE = 500  # characters


class FunctionReference(NamedTuple):
    """The two parts of `file.py:function`."""

    path: Path
    name: str


class UserFunction:
    """A user's function of one argument. It can be pickled: a worker runs the file for itself.

    Args:
        path: The Python file, which is run at once.
        name: The function's name in it.
    """

    def __init__(self, path: Path, name: str) -> None:
        self.path = path.absolute()
        self.__name__ = name
        self._module = module_name(self.path)
        self._path_as_typed = path
        members = self._run_file()
        if not callable(members.get(name)):
            defined = [
                other
                for other, member in members.items()
                if getattr(member, "__module__", None) == self._module
            ]
            raise _no_function(path, name, defined)

    def __call__(self, argument: Any) -> Any:
        module = sys.modules.get(self._module)
        members = vars(module) if module else self._run_file()
        try:
            return members[self.__name__](argument)
        except (Exception, SystemExit) as error:
            error.add_note(self._place(error))
            raise

    def _run_file(self) -> dict[str, Any]:
        sys.modules.pop(self._module, None)
        files = sources(self.path)
        check_not_hidden(files)
        for file in files:  # cached bytecode misses an edit made within the same second
            with suppress(OSError):
                Path(cache_from_source(str(file))).unlink()
        try:
            module = import_module(self._module)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{type(error).__name__}: {str(error).rstrip('.')}.",
                "Correct the file.",
                place=self._place(error),
            ) from error
        return vars(module)

    def _place(self, error: BaseException) -> str:
        line = line_of(error, str(self.path))
        return f"{self._path_as_typed}, line {line}" if line else str(self._path_as_typed)


def split_reference(reference: str, key: str, base: Path = Path()) -> FunctionReference:
    """Split `file.py:function`, and refuse it unless the file exists.

    Args:
        reference: The text as the user wrote it.
        key: The option that holds it, for an error.
        base: The folder that the file is relative to.

    Returns:
        The file's path and the function's name.
    """
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(
            f"{reference!r} names no function.", "Write it as file.py:function.", key=key
        )
    path = base / file
    if not path.is_file():
        raise InputError("no such file.", "Check the path.", key=key, place=path)
    return FunctionReference(path, name)


def defined_function(reference: str, key: str, base: Path) -> FunctionReference:
    """Split a reference, and refuse a file that cannot define it. It is not run: it may hang."""
    path, name = split_reference(str(reference), key, base)
    source = path.read_bytes()
    try:
        tree = ast.parse(source)
        symbols = symtable.symtable(decode_source(source), str(path), "exec").get_symbols()
    except (SyntaxError, ValueError) as error:
        line = getattr(error, "lineno", None)
        raise InputError(
            f"SyntaxError: {getattr(error, 'msg', error)}.",
            "Correct the file.",
            place=f"{path}, line {line}" if line else path,
        ) from None
    bound = [
        symbol.get_name() for symbol in symbols if symbol.is_assigned() or symbol.is_imported()
    ]
    imports_all = any(isinstance(node, ast.alias) and node.name == "*" for node in ast.walk(tree))
    if name not in bound and not imports_all:
        defined = [symbol.get_name() for symbol in symbols if symbol.is_namespace()]
        raise _no_function(path, name, defined)
    return FunctionReference(path, name)


def check_imports(path: Path) -> None:
    """Refuse a file that imports a module beside it, where Python's of that name is found first."""
    check_not_hidden(sources(path))


def sources(path: Path) -> list[Path]:
    """Find the code that a user's file may run, without running it.

    Args:
        path: A script in any language. Only Python's imports are followed.

    Returns:
        The file, and the modules beside it that it imports, directly or not. Fingerprints depend
        on their order.
    """
    files = [path.resolve()]
    root = files[0].parent
    for file in files:  # which grows as imports are found
        for module in _imported_files(file, root):
            if module not in files:
                files.append(module)
    return files


def write_answer(path: str, name: str, role: Role, solve_folder: str) -> None:
    """Call a model or a reader, and write down what came of it. A solve's process runs this."""
    if LATER_PYTHONPATH in os.environ:
        os.environ["PYTHONPATH"] = os.environ.pop(LATER_PYTHONPATH)
    folder = Path(solve_folder)
    point = json.loads((folder / INPUTS).read_bytes())
    answer: dict[str, object]
    try:
        function = UserFunction(Path(path), name)
        returned = function(folder if role == "reader" else dict(point))
        answer = {"outputs": checked_outputs(returned, point)}
    except Failure as failure:
        answer = {"failure": [failure.status, failure.cause]}
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        answer = {"failure": [_status_of(error, role), cause_of(error)]}
    (folder / ANSWER).write_text(json.dumps(answer))


def cause_of(error: BaseException) -> str:
    """Say in one line what a user's function raised, and where if that is known."""
    notes = getattr(error, "__notes__", [])
    parts = [*notes[-1:], type(error).__name__, str(error)]
    text = ": ".join(filter(None, parts))
    return " ".join(text.split())[:_LONGEST_CAUSE]


def line_of(error: BaseException, filename: str) -> int | None:
    """Return the last line of a file that an error's traceback passes through, if any."""
    for entry in reversed(traceback.extract_tb(error.__traceback__)):
        if entry.filename == filename:
            return entry.lineno
    return None


def _imported_files(file: Path, root: Path) -> Iterator[Path]:
    """Yield the files that the imports of `file` name. Absolute imports start at `root`."""
    if file.suffix != ".py":
        return
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return  # importing it will say what is wrong
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _module_files(root, alias.name)
        elif isinstance(node, ast.ImportFrom):
            start = file.joinpath(*[os.pardir] * node.level).resolve() if node.level else root
            for alias in node.names:
                yield from _module_files(start, f"{node.module or ''}.{alias.name}")


def _module_files(folder: Path, dotted_name: str) -> Iterator[Path]:
    """Yield the file of each package or module along a dotted name, where there is one."""
    stem = folder
    for part in filter(None, dotted_name.split(".")):
        stem /= part
        candidates = [stem / "__init__.py", *(Path(f"{stem}{end}") for end in all_suffixes())]
        yield from filter(Path.is_file, candidates)


def _status_of(error: BaseException, role: Role) -> Status:
    if is_fault_of_machine(error):
        return "interrupted"
    if role == "model":
        return "crash"
    return "missing" if isinstance(error, FileNotFoundError) else "rubbish"


def _no_function(path: Path, name: str, defined: list[str]) -> InputError:
    others = ", ".join(map(repr, defined)) or "none at all"
    return InputError(
        f"defines no function {name!r}, but {others}.{suggestion(name, defined)}",
        "Correct the name after the colon.",
        place=path,
    )
