"""A Griffe extension for the site's reference, which is otherwise read from the source alone.

`fit`, `infer` and `calibrate` get their options' defaults and descriptions when they are imported.
"""

import inspect
from typing import Any

import griffe


class OptionsAsImported(griffe.Extension):
    """Show a function with the decorator `takes_options` as `help` does."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if "takes_options" not in [str(decorator.value) for decorator in func.decorators]:
            return
        imported = griffe.dynamic_import(func.path)
        assert func.docstring is not None
        func.docstring.value = inspect.getdoc(imported) or ""
        for name, parameter in inspect.signature(imported).parameters.items():
            if parameter.default is not parameter.empty:
                func.parameters[name].default = repr(parameter.default)
