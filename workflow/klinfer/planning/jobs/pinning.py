"""The code of a run, fixed when the run is planned."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

from klinfer.errors import InputError
from klinfer.planning.jobs.fingerprint import Code, short_hash

_first_seen = cache(Code)


@dataclass(frozen=True)
class Pins:
    """Digests of the code of `steps`, each of which has a name and a `module:function`.

    By name, `recorded` goes into the results and decides what is redone. `checked` also covers
    the plumbing, and is what a job must find.
    """

    steps: dict[str, str]
    seal: str
    recorded: dict[str, str]
    checked: dict[str, str]

    @classmethod
    def of(cls, steps: dict[str, str]) -> Self:
        """Pin the code as it is when this process first asks."""
        code = _first_seen()
        try:
            recorded, checked = (
                {name: code.digest(step, plumbing=plumbing) for name, step in steps.items()}
                for plumbing in (False, True)
            )
        except SyntaxError as error:
            raise InputError(
                f"{error.filename}, line {error.lineno}: {error.msg}. Mend the code, and run again."
            ) from None
        return cls(steps, code.seal(), recorded, checked)


def planner_digest(root: Path, planner: str) -> str:
    """Digest what gives a job its files and its settings: the rules, and the module `planner`."""
    rules = [root / "workflow/Snakefile", *sorted(root.glob("workflow/rules/[!.]*.smk"))]
    return short_hash([_first_seen().digest(planner).encode(), *map(Path.read_bytes, rules)])
