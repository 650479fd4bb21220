"""The code of a run, fixed when the run is planned."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

from klinfer.errors import InputError, KlinferError
from klinfer.files import write_text
from klinfer.jobs.fingerprint import Code, short_hash
from klinfer.native.cache import cache_root

_first_seen = cache(Code)


@dataclass(frozen=True)
class Pins:
    """Digests of the code of `steps`, each of which has a name and a `module:function`.

    By name, `recorded` goes into the results and decides what is redone. `checked` also covers
    the plumbing, and is what a job must find. The `stamp` and the `seal` are quicker to compare.
    """

    steps: dict[str, str]
    stamp: str
    seal: str
    recorded: dict[str, str]
    checked: dict[str, str]

    @classmethod
    def of(cls, steps: dict[str, str]) -> Self:
        """Pin the code as it is when this process first asks."""
        recorded, checked = (
            dict(zip(steps, _digests(list(steps.values()), plumbing=plumbing), strict=True))
            for plumbing in (False, True)
        )
        return cls(steps, _first_seen().stamp, _first_seen().seal(), recorded, checked)


def planner_digest(root: Path, planner: str) -> str:
    """Digest what gives a job its files and its settings: the rules, and the module `planner`."""
    rules = [root / "workflow/Snakefile", *sorted(root.glob("workflow/rules/[!.]*.smk"))]
    return short_hash([_digests([planner])[0].encode(), *map(Path.read_bytes, rules)])


def _digests(starts: list[str], *, plumbing: bool = False) -> list[str]:
    """Parsing the package is half of Snakemake's start, so the cache keeps what that gave."""
    code = _first_seen()
    key = short_hash([code.seal().encode(), repr([starts, plumbing]).encode()])
    path = cache_root() / "digests" / f"{key}.json"
    with suppress(OSError, ValueError, TypeError, KeyError):
        kept = json.loads(path.read_bytes())
        return [str(kept[start]) for start in starts]
    try:
        found = {start: code.digest(start, plumbing=plumbing) for start in starts}
    except SyntaxError as error:
        raise InputError(
            f"{error.filename}, line {error.lineno}: {error.msg}. Mend the code, and run again."
        ) from None
    with suppress(KlinferError):  # a cache that cannot be written only costs time
        write_text(json.dumps(found), path)
    return [found[start] for start in starts]
