"""The digest by which klinfer 0.2.0 named a program's solves. It must stay exactly as it is."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from klinfer.digests import short_digest
from klinfer.simulator.deck.deck import Deck
from klinfer.simulator.deck.digests import FileDigests
from klinfer.simulator.running.user_code import FunctionReference, sources


def released_digests(
    deck: Deck, reader: FunctionReference | None, output_file: str | None, digests: FileDigests
) -> set[str]:
    """Return the digest of a problem with its litter, and without any, as it may have been then.

    There is none if 0.2.0 would have given the solver something else.
    """
    if deck.has_new_keys or any(template.has_own_braces for template in deck.templates):
        return set()
    words = deck.commands[0].words if deck.commands else []
    names = [function.name if function else None for function in (deck.function, reader)]
    scripts = [*(sources(reader.path) if reader else ()), *deck.scripts]
    with_litter = dict(_with_litter(deck))
    tidy = {name: path for name, path in with_litter.items() if name in deck.files.sources}
    found = set()
    for paths in (with_litter, tidy):
        with suppress(OSError):  # some litter cannot be read, which 0.2.0 refused
            files = {
                name: [name in deck.files.templates, "" if path.is_dir() else digests.of(path)]
                for name, path in paths.items()
            }
            parts = [[words, names, output_file], files, list(map(digests.of, scripts))]
            found.add(short_digest(parts))
    return found


def _with_litter(deck: Deck) -> Iterator[tuple[str, Path]]:
    for listed in deck.files.listed:
        yield listed.name, listed.path
        for parent, folders, files in os.walk(listed.path, followlinks=True):
            folders[:] = [folder for folder in folders if folder != "__pycache__"]
            for name in folders + files:
                path = Path(parent, name)
                yield f"{listed.name}/{path.relative_to(listed.path)}", path
