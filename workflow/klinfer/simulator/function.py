"""A model that is a Python callable."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from klinfer.errors import InputError
from klinfer.simulator.results.machine import is_fault_of_machine
from klinfer.simulator.results.outputs import LOG, Failure, Point, Status, checked_outputs
from klinfer.simulator.running.user_code import cause_of
from klinfer.simulator.source.description import Description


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

    @property
    def fingerprint(self) -> str:
        """The digest of its description."""
        return self.describe().digest

    def describe(self) -> Description:
        """Return what the callable is made of at this moment.

        That is the source text of the callable and of the user's code that it names, and the values
        that they name. Installed libraries count by name, and files that it opens do not count.
        """
        # Not at the top: the job of a program's solve imports this module, and must not load NumPy.
        from klinfer.simulator.source.in_memory import describe_callable

        return describe_callable(self._function)

    def attempt(self, point: Point, folder: Path | None) -> dict[str, float]:
        """Return the outputs of one call, or raise a `Failure`."""
        try:
            returned = self._function(dict(point))
        except (Exception, SystemExit) as error:
            if folder:
                (folder / LOG).write_text(traceback.format_exc(), "utf-8", "backslashreplace")
            status: Status = "interrupted" if is_fault_of_machine(error) else "crash"
            raise Failure(status, cause_of(error)) from error
        return checked_outputs(returned, point)
