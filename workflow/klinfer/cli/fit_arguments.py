"""The arguments of `klinfer fit`."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from klinfer.cli import exit_status
from klinfer.inference.options import DEFAULT_ROUNDS, LEAST_SAMPLES, PRIORS, Options

MOST_SAMPLES = 10_000_000


def add_fit_command(parser: argparse.ArgumentParser) -> None:
    """Describe the command and its arguments to `parser`."""
    parser.description = (
        "Learn a posterior from training samples and targets on their statistics. Files may be "
        "CSV or text, xlsx, NetCDF, npy, npz or MATLAB."
    )
    parser.usage = "%(prog)s TRAINING --targets TARGETS --out DIR [options]"
    parser.epilog = (
        f"Exit status: {exit_status.SUCCEEDED} converged, {exit_status.FAILED} unusable input, "
        f"{exit_status.WRONG_ARGUMENTS} wrong arguments, {exit_status.UNCONVERGED} not converged "
        "(the best attempt is written, and marked)."
    )
    _add_files(parser)
    _add_model(parser)
    _add_solver(parser)
    _add_prior(parser.add_argument_group("for samples that can exist"))
    _add_reading(parser.add_argument_group("for a file that can be read in more than one way"))


def _add_files(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("training", type=Path, metavar="TRAINING", help="one sample a row, one variable a column")
    add(
        "--targets",
        type=Path,
        help="a table with the columns variable, statistic and value, and optionally uncertainty. "
        "A statistic is mean, std, variance, median, quantile (with the column level), probability "
        "(threshold or equals), correlation (with) or distribution. A value may also be <= 0.01, "
        "or 1 to 2. That of a distribution is a law, such as normal:2.8:0.5",
    )
    add(
        "--measured",
        type=Path,
        metavar="FILE",
        help="measured samples, whose means and standard deviations become soft targets; "
        "beside --targets, or in its place",
    )
    add(
        "--distribution",
        action="append",
        default=[],
        metavar="NAME",
        help="a column of --measured whose whole law is the target; may be repeated",
    )
    add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for posterior.nc, samples.csv, summary.csv and the figures",
    )


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--input",
        dest="inputs",
        action="append",
        metavar="NAME[=LAW]",
        help="a column that is an input, with its law if you know it, as in load=normal:2.8:0.5 "
        "or density=7850; may be repeated. An emulator then gives the other columns",
    )
    add(
        "--correlation",
        dest="correlations",
        action=_GatherCorrelations,
        nargs=3,
        metavar=("NAME", "NAME", "VALUE"),
        help="the rank correlation of two inputs that have a law, as in load depth 0.6; may be "
        "repeated",
    )
    add(
        "--constraints",
        metavar="FILE.py:FUNCTION",
        help="a function from an array (samples, variables) to a dict of further quantities, "
        "which the targets may name as variables",
    )
    add(
        "--jobs",
        type=_whole_number(1, 4096),
        default=1,
        metavar="N",
        help="the processes that share the work of --constraints (default: %(default)s)",
    )


def _add_solver(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--refits",
        type=_whole_number(0, 10_000),
        default=Options.refits,
        metavar="N",
        help="solve N more times on resampled training samples, and write variables.csv, whose "
        "errors then cover the training set too",
    )
    add(
        "--extrapolate",
        action="store_true",
        help="let a target count as met though the training data's range rules it out",
    )
    add(
        "--method",
        choices=tuple(DEFAULT_ROUNDS),
        default=Options.method,
        help="isde is the paper's algorithm (default: %(default)s)",
    )
    add(
        "--n-samples",
        type=_whole_number(LEAST_SAMPLES, MOST_SAMPLES),
        default=Options.n_samples,
        metavar="N",
        help="the effective sample size to reach, and the rows of samples.csv "
        "(default: %(default)s)",
    )
    add(
        "--max-rounds",
        type=_whole_number(2, 1000),
        metavar="N",
        help="the budget, in rounds of --n-samples points "
        f"(default: {DEFAULT_ROUNDS['importance']}, or {DEFAULT_ROUNDS['isde']} for isde)",
    )
    add(
        "--seed",
        type=_whole_number(0, 2**63 - 1),
        default=Options.seed,
        metavar="N",
        help="(default: %(default)s)",
    )


def _add_prior(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--bounds",
        action=_GatherBounds,
        metavar="NAME=LOW:HIGH",
        help="keep a variable within these, of which either may be empty; may be repeated",
    )
    add(
        "--discrete",
        action="append",
        metavar="NAME",
        help="let a variable take only the values seen in training, which may be texts; may be "
        "repeated",
    )
    add("--weights", metavar="NAME", help="the column that holds the training samples' weights")
    add(
        "--prior",
        choices=PRIORS,
        default=Options.prior,
        help="local kernels follow data that lie near a curve or a surface (default: %(default)s)",
    )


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
        type=_whole_number(0, 10**6),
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


class _GatherBounds(argparse.Action):
    """Gather each NAME=LOW:HIGH in a dict."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        text: Any,
        option_string: str | None = None,
    ) -> None:
        try:
            name, ends = _split_bounds(text)
        except ValueError:
            raise argparse.ArgumentError(
                self, f"{text!r} is not NAME=LOW:HIGH, as in gap=0: or p=0:1"
            ) from None
        bounds = namespace.bounds or {}
        if name in bounds:
            raise argparse.ArgumentError(
                self, f"{name!r} has bounds already. Give both ends at once"
            )
        namespace.bounds = bounds | {name: ends}


class _GatherCorrelations(argparse.Action):
    """Gather each NAME NAME VALUE in a list of ((name, name), value)."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        words: Any,
        option_string: str | None = None,
    ) -> None:
        first, second, value = words
        try:
            entry = ((first, second), float(value))
        except ValueError:
            raise argparse.ArgumentError(
                self, f"{value!r} is no number. Give two names and a value, as in load depth 0.6"
            ) from None
        namespace.correlations = [*(namespace.correlations or []), entry]


def _split_bounds(text: str) -> tuple[str, tuple[float | None, float | None]]:
    name, _, ends = text.rpartition("=")
    if not name:
        raise ValueError(text)
    low, high = (float(end) if end.strip() else None for end in ends.split(":"))
    return name, (low, high)


def _whole_number(least: int, most: int) -> Callable[[str], int]:
    """Return the `type` of an argument that is a whole number within these limits."""

    def convert(text: str) -> int:
        with suppress(ValueError):
            if least <= int(text) <= most:
                return int(text)
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most}")

    return convert
