"""A user's function, named as `file.py:function`, and the modules beside it that it imports."""

import ast
import hashlib
import json
import os
import symtable
import sys
import traceback
from contextlib import suppress
from importlib.machinery import SourceFileLoader, all_suffixes
from importlib.util import cache_from_source, decode_source, module_from_spec, spec_from_loader
from pathlib import Path
from typing import Any

from klinfer.errors import InputError, suggestion
from klinfer.simulator.outputs import ANSWER, INPUTS, Failure, numbers


class UserFunction:
    """The function `name` of the file at `path`. A worker runs the file for itself."""

    def __init__(self, path: Path, name: str) -> None:
        self.path, self.__name__ = path.absolute(), name
        self._module = f"klinfer_user_{hashlib.sha256(bytes(self.path)).hexdigest()[:8]}"
        self._shown = path
        members = self._run_file()
        if not callable(members.get(name)):
            own = [n for n, v in members.items() if getattr(v, "__module__", None) == self._module]
            raise _no_function(path, name, own)

    def __call__(self, argument: Any) -> Any:
        module = sys.modules.get(self._module)
        members = vars(module) if module else self._run_file()
        try:
            return members[self.__name__](argument)
        except (Exception, SystemExit) as error:
            error.add_note(self._place(error))
            raise

    def _run_file(self) -> dict[str, Any]:
        spec = spec_from_loader(self._module, SourceFileLoader(self._module, str(self.path)))
        assert spec is not None
        module = sys.modules[self._module] = module_from_spec(spec)
        if (beside := str(self.path.resolve().parent)) not in sys.path:
            sys.path.append(beside)
        # From the source each time: cached bytecode misses an edit made within the same second.
        for source in sources(self.path):
            with suppress(OSError):
                Path(cache_from_source(str(source))).unlink()
        try:
            exec(compile(self.path.read_bytes(), str(self.path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self._place(error)}: {type(error).__name__}: {str(error).rstrip('.')}. "
                "Correct the file."
            ) from error
        return vars(module)

    def _place(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(self.path)]
        return f"{self._shown}{lines[-1] if lines else ''}"


def split_reference(reference: str, where: str, base: Path = Path()) -> tuple[Path, str]:
    """Return the file and the name in `file.py:function`, which the option `where` gave."""
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{where}: {reference!r} names no function. Write it as file.py:function.")
    if not (base / file).is_file():
        raise InputError(f"{where}: {base / file}: no such file. Check the path.")
    return base / file, name


def check_defined(path: Path, name: str) -> None:
    """Refuse a file that cannot define `name`, without running it: it may hang or crash."""
    try:
        tree = ast.parse(path.read_bytes())
        symbols = symtable.symtable(
            decode_source(path.read_bytes()), str(path), "exec"
        ).get_symbols()
    except (SyntaxError, ValueError) as error:
        number, cause = getattr(error, "lineno", None), getattr(error, "msg", error)
        line = f", line {number}" if number else ""
        raise InputError(f"{path}{line}: SyntaxError: {cause}. Correct the file.") from None
    bound = [each.get_name() for each in symbols if each.is_assigned() or each.is_imported()]
    starred = any(isinstance(node, ast.alias) and node.name == "*" for node in ast.walk(tree))
    if name not in bound and not starred:
        raise _no_function(path, name, [each.get_name() for each in symbols if each.is_namespace()])


def sources(path: Path) -> list[Path]:
    """Return a Python file, and the modules beside it that it imports, directly or not."""
    found = [path.resolve()]
    for file in found:
        try:
            nodes = list(ast.walk(ast.parse(file.read_bytes()))) if file.suffix == ".py" else []
        except (OSError, SyntaxError, ValueError):
            continue  # importing it will say what is wrong
        for node in nodes:
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
            for alias in node.names:
                stem = file.joinpath(*[os.pardir] * level).resolve() if level else found[0].parent
                for part in filter(None, f"{package}.{alias.name}".split(".")):
                    stem /= part
                    forms = [stem / "__init__.py", *(Path(f"{stem}{s}") for s in all_suffixes())]
                    found += [form for form in forms if form not in found and form.is_file()]
    return found


def answer(path: str, name: str, role: str, folder: str) -> None:
    """Call a model with its point, or a reader with its folder, and write down what came of it."""
    here = Path(folder)
    point = json.loads((here / INPUTS).read_bytes())
    try:
        returned = UserFunction(Path(path), name)(here if role == "reader" else dict(point))
        result: dict[str, Any] = {"outputs": numbers(returned, point)}
    except Failure as failure:
        result = {"failure": failure.args}
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        unread = "missing" if isinstance(error, FileNotFoundError) else "rubbish"
        result = {"failure": (unread if role == "reader" else "crash", raised(error))}
    (here / ANSWER).write_text(json.dumps(result))


def raised(error: BaseException) -> str:
    """Say in one line what a user's function raised, and where if that is known."""
    parts = [*getattr(error, "__notes__", [])[-1:], type(error).__name__, str(error)]
    return " ".join(": ".join(filter(None, parts)).split())[:500]


def _no_function(path: Path, name: str, others: list[str]) -> InputError:
    return InputError(
        f"{path}: defines no function {name!r}, but {', '.join(map(repr, others)) or 'none at all'}"
        f".{suggestion(name, others)} Correct the name after the colon."
    )
