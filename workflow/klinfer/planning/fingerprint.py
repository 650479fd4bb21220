"""Digests of the code that a job runs, so that an edit redoes what depends on it and no more."""

import ast
import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# These move bytes and print messages. They cannot change a number.
_PLUMBING = {"errors", "arrays", "storage", "hdf5", "study.job", "native.cache", "native.threads"}


@cache
def fingerprint(script: Path) -> str:
    """Digest a script and the package's modules that it imports, directly or not.

    Comments, docstrings, layout and file dates do not count.
    """
    reached, pending = set(), [script]
    while pending:
        if (path := pending.pop()) not in reached:
            reached.add(path)
            pending.extend(_read(path)[1])
    return hashlib.sha256(
        "\n".join(sorted(_read(path)[0] for path in reached)).encode()
    ).hexdigest()[:16]


@cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """Return a file's code in a standard form, and the files that it imports."""
    tree = ast.parse(path.read_bytes(), path)
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[ast.get_docstring(node) is not None :]
    own = {name.removeprefix("klinfer.") for name in names if name.startswith("klinfer.")}
    files = (_PACKAGE / f"{name.replace('.', '/')}.py" for name in own - _PLUMBING)
    return ast.unparse(tree), [file for file in files if file.is_file()]
