"""A posterior's advice in the terms of Python or of a command."""

from dataclasses import replace

from klinfer.messages import Terms, worded
from klinfer.posterior.posterior import Posterior


def in_terms(posterior: Posterior, terms: Terms) -> Posterior:
    """Spell the options that a posterior's texts name. A saved file keeps only their words.

    Args:
        posterior: One that was just fitted.
        terms: How to spell an option.

    Returns:
        A copy whose messages, notes and caveat are plain texts.
    """
    return replace(
        posterior,
        messages=tuple(worded(message, terms) for message in posterior.messages),
        notes=tuple(worded(note, terms) for note in posterior.notes),
        caveat=worded(posterior.caveat, terms),
    )
