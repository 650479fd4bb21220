"""A check of the files given to --configfile, for the launchers to make before Snakemake starts.

Snakemake reads them before the Snakefile, and meets a fault with a traceback or with no place.
"""

import sys
from argparse import ArgumentParser

from klinfer.errors import InputError
from klinfer.planning.validation import key_lines


def check_config_files(arguments: list[str]) -> None:
    """Refuse a config file among Snakemake's `arguments` that is absent, or not YAML in UTF-8."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", default=[])
    for path in parser.parse_known_args(arguments)[0].configfile:
        key_lines(path)


if __name__ == "__main__":
    try:
        check_config_files(sys.argv[1:])
    except InputError as error:
        sys.exit(f"--configfile {error}")
