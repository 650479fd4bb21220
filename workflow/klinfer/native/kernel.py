"""Kernels: functions that Numba compiles once, and that later jobs call without importing it.

Importing Numba and reading its own cache would be much of a short job. So the cache holds plain
machine code, which LLVM alone can load.
"""

import ctypes
import hashlib
import json
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from klinfer.arrays import Array
from klinfer.native.cache import build_once
from klinfer.native.target import CPU, FEATURES

_PACKAGE = Path(__file__).parents[1]
_SHARED_SOURCES = [f"native/{name}.py" for name in ("compiler", "kernel", "lanes", "target")]
_LLVM = threading.Lock()  # LLVM's context serves one thread at a time


class Kernel:
    """A compiled function of C-contiguous arrays and integers. It runs free of the GIL.

    `define` imports and returns the function, and is called only to compile it. `sources` are the
    files that its code comes from, relative to the package. Nothing checks the arrays' bounds.
    """

    def __init__(self, name: str, define: Callable[[], Any], sources: Sequence[str]) -> None:
        self._name, self._define, self._sources = name, define, sources
        self._function: Any = None

    def __call__(self, *arguments: Array | int) -> None:
        self.load()
        self._function(*arguments)

    def load(self) -> None:
        """Read the machine code from the cache, or compile it. The first call does so too."""
        with _LLVM:
            if self._function is None:
                texts = [(_PACKAGE / f).read_bytes() for f in (*self._sources, *_SHARED_SOURCES)]
                target = [llvm.get_process_triple(), CPU, FEATURES]
                identity = [*texts, *target, llvmlite.__version__, sys.version]
                self._function = build_once(self._name, identity, self._build)

    def _build(self, folder: Path) -> Any:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            CPU, FEATURES, opt=3, jit=True
        )
        code_file, index_file = folder / "code.o", folder / "index.json"
        if not index_file.exists():
            from klinfer.native.compiler import machine_code, plain_numba

            with plain_numba():
                code, symbol, kinds = machine_code(self._define(), machine)
            code_file.write_bytes(code)
            index_file.write_text(json.dumps([hashlib.sha256(code).hexdigest(), symbol, kinds]))
        code, (digest, symbol, kinds) = code_file.read_bytes(), json.loads(index_file.read_text())
        if hashlib.sha256(code).hexdigest() != digest:  # Running it could do anything.
            raise OSError(f"{code_file} is damaged")
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)  # owns the code
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        types = [
            ctypes.c_ssize_t if kind == "int" else np.ctypeslib.ndpointer(kind, flags="C")
            for kind in kinds
        ]
        return ctypes.CFUNCTYPE(None, *types)(self._engine.get_function_address(symbol))
