"""The code of a run, fixed when the run is planned."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

from klinfer.errors import InputError
from klinfer.planning.fingerprint import Code, short_hash


@dataclass(frozen=True)
class Pins:
    """Digests of the code beside a Snakefile.

    By script, `recorded` goes into the results and decides what is redone. `checked` also covers
    the plumbing, and is what a job must find. `planner` stands for the rules and what they call.
    """

    seal: str
    planner: str
    recorded: dict[str, str]
    checked: dict[str, str]

    @classmethod
    @cache
    def of(cls, root: Path) -> Self:
        """Pin the code as it is when this process first asks."""
        code = Code(root / "workflow" / "scripts")
        try:
            return cls(
                code.seal(),
                planner_digest(root, code),
                {name: code.digest(f"scripts/{name}") for name in code.scripts},
                {name: code.digest(f"scripts/{name}", plumbing=True) for name in code.scripts},
            )
        except SyntaxError as error:
            raise InputError(
                f"{error.filename}, line {error.lineno}: {error.msg}. Mend the code, and run again."
            ) from None


def planner_digest(root: Path, code: Code) -> str:
    """Digest what gives a job its files and its settings."""
    rules = [root / "Snakefile", *sorted((root / "workflow" / "rules").glob("[!.]*.smk"))]
    return short_hash([code.digest("planning.plan").encode(), *map(Path.read_bytes, rules)])
