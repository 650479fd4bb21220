"""The arguments of `klinfer fit`."""

import argparse
from collections.abc import Callable
from pathlib import Path

MOST_SAMPLES = 10_000_000


def add_fit_command(parser: argparse.ArgumentParser) -> None:
    """Describe the command and its arguments to `parser`."""
    parser.description = (
        "Learn a posterior from training samples and targets on their statistics. Files may be "
        "CSV or text, xlsx, NetCDF, npy, npz or MATLAB."
    )
    parser.usage = "%(prog)s TRAINING --targets TARGETS --out DIR [options]"
    parser.epilog = (
        "Exit status: 0 converged, 1 unusable input, 2 wrong arguments, 3 not converged (the best "
        "attempt is written, and marked)."
    )
    add = parser.add_argument
    add("training", type=Path, metavar="TRAINING", help="one sample a row, one variable a column")
    add(
        "--targets",
        type=Path,
        required=True,
        help="a table with the columns variable, statistic (mean, std or probability) and value, "
        "and optionally uncertainty and threshold",
    )
    add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for posterior.nc, samples.csv, summary.csv and the figures",
    )
    add(
        "--constraints",
        metavar="FILE.py:FUNCTION",
        help="a function from an array (samples, variables) to a dict of further quantities, "
        "which the targets may name as variables",
    )
    add(
        "--method",
        choices=("importance", "isde"),
        default="importance",
        help="isde is the paper's algorithm (default: %(default)s)",
    )
    add(
        "--n-samples",
        type=_whole(100, MOST_SAMPLES),
        default=10_000,
        metavar="N",
        help="the effective sample size to reach, and the rows of samples.csv "
        "(default: %(default)s)",
    )
    add(
        "--max-rounds",
        type=_whole(2, 1000),
        metavar="N",
        help="the budget, in rounds of --n-samples points (default: 12, or 30 for isde)",
    )
    add("--seed", type=_whole(0, 2**63 - 1), default=0, metavar="N", help="(default: %(default)s)")
    _add_reading(parser.add_argument_group("for a file that can be read in more than one way"))


def _add_reading(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--samples-in", choices=("rows", "columns"), help="how the training samples lie")
    add(
        "--array",
        "--sheet",
        dest="parts",
        action="append",
        default=[],
        metavar="NAME",
        help="the array or sheet of training data; repeat it to join arrays",
    )
    add("--targets-sheet", metavar="NAME", help="the sheet of targets")
    add(
        "--header-line",
        type=_whole(0, 10**6),
        metavar="N",
        help="the line of the training file that names its columns; 0 if none does",
    )
    add("--index-column", choices=("yes", "no"), help="whether the first column only numbers rows")
    add(
        "--ignore-column",
        dest="ignore",
        action="append",
        default=[],
        metavar="NAME",
        help="leave out a training variable; may be repeated",
    )
    add("--skip-incomplete", action="store_true", help="leave out samples that lack a value")
    add("--decimal", choices=("point", "comma"), help="the training file's decimal mark")
    add("--encoding", metavar="NAME", help="the code page of text files that are not Unicode")


def _whole(least: int, most: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        try:
            value = int(text)
        except ValueError:
            value = least - 1
        if not least <= value <= most:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {least} to {most}"
            )
        return value

    return convert
