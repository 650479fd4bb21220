"""What a run says when the files of its model change, by an edit or by the solver's own writing."""

from collections.abc import Mapping
from pathlib import Path

from klinfer.errors import KlinferError
from klinfer.simulator.deck.digests import Stamp
from klinfer.simulator.deck.solver_files import SolverFiles

Stamps = Mapping[Path, Stamp | None]


def refuse_writing_through(
    files: SolverFiles, files_now: SolverFiles, before: Stamps, after: Stamps
) -> None:
    """Refuse a file that has been written, made or deleted behind a link during a solve."""
    for name, source in (files_now.sources | files.sources).items():
        link = files.link_to(name)
        if link is None or (name in files.folders and after[source]):
            continue
        old = before.get(source)
        new = after.get(source)
        if old is None or new is None or old.written_ns != new.written_ns:
            raise KlinferError(
                f"changed during a solve, whose folder has a link to it as {link}. Unless you "
                "edited it, the solver has written through that link, into your own files.",
                "Check the file, and restore it if need be. Then let it be copied: list it under "
                "files and not under links, and with no symbolic link on the way to it.",
                place=source,
            )


def changed_during_run(what: str, base: Path) -> KlinferError:
    """Return the error that keeps the solves of an edited model from joining the earlier ones."""
    return KlinferError(
        f"a file of the model changed during the run: {what.rstrip('.')}.",
        "Run again: with the edit undone to go on, or as it is to start on the new model.",
        place=base,
    )
