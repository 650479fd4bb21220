"""From a Python function to machine code that needs neither Numba nor Python to run."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args, get_type_hints

import llvmlite.binding as llvm
import numba

from klinfer.errors import KlinferError
from klinfer.native.target import HAS_AVX2

_C_LIBRARY = {"memcpy", "memmove", "memset"}
# Numba's aids to debugging, which would leave a kernel uncompiled or in need of Numba's runtime.
_AIDS = ("DISABLE_JIT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DEBUG_NRT")


@contextmanager
def plain_numba() -> Iterator[None]:
    """Set aside, while a kernel is defined and compiled, what users set for their own code."""
    config: Any = numba.config
    config.reload_config()  # now, since it would undo the changes below
    if HAS_AVX2 and not config.ENABLE_AVX and config.CPU_FEATURES is None:  # LLVM would abort
        raise KlinferError("Numba does not use AVX here. Set NUMBA_ENABLE_AVX=0, and run again.")
    chosen = {name: getattr(config, name) for name in _AIDS}
    vars(config).update(dict.fromkeys(_AIDS, 0))
    try:
        yield
    finally:
        vars(config).update(chosen)


def machine_code(function: Any, machine: Any) -> tuple[bytes, str, list[str]]:
    """Return an object file, the name of its entry, and each argument's dtype or "int".

    The arguments are annotated with `int` or with the pointers of `lanes`. The function returns
    nothing, and may neither allocate nor raise.
    """
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    described = [(numba.intp, "int") if h is int else get_args(h)[1:] for h in hints.values()]
    types, kinds = zip(*described, strict=True)
    compiled = numba.cfunc(numba.void(*types), error_model="numpy")(function)

    # With one entry left, LLVM sees that nothing raises and drops Numba's error handling.
    module = llvm.parse_assembly(compiled.inspect_llvm())
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name != compiled.native_name:
            item.linkage = "internal"
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(module, passes)
    needed = {item.name for item in module.functions if item.is_declaration} - _C_LIBRARY
    if outside := sorted(name for name in needed if not name.startswith("llvm.")):
        raise TypeError(f"{function.__name__} is not self-contained: it calls {outside}")
    return machine.emit_object(_with_frame_pointers(module)), compiled.native_name, list(kinds)


def _with_frame_pointers(module: Any) -> Any:
    """Without one, LLVM cannot align the stack, and spilled vectors straddle cache lines."""
    text = re.sub(r"(?m)^attributes #\d+ = \{", r'\g<0> "frame-pointer"="all"', str(module))
    return llvm.parse_assembly(text)
