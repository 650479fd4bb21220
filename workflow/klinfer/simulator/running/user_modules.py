"""A module for each user's file, under a name that holds the file's path.

So the file may have any name, that of another module too. And a process that is sent one of its
functions, as by `multiprocessing`, can import it: this module comes first, and finds the file.
"""

import os
import sys
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_loader
from pathlib import Path
from types import CodeType

__path__: list[str] = []  # which makes this module the parent of others
_PREFIX = f"{__name__}.file_"


def module_name(path: Path) -> str:
    """Return the name under which any process can import the file at an absolute path."""
    return _PREFIX + bytes(path).hex()


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """Compile the source each time: cached bytecode misses an edit within the same second."""
        return compile(Path(self.path).read_bytes(), self.path, "exec")


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        file = os.fsdecode(bytes.fromhex(name.removeprefix(_PREFIX)))
        folder = str(Path(file).resolve().parent)
        if folder not in sys.path:  # for the modules beside it
            sys.path.append(folder)
        return spec_from_loader(name, _Loader(name, file), is_package=False)


sys.meta_path.append(_Finder)
