"""The records of the comparison with peers, which its runs write and its tables read."""

import pandas as pd

from klinfer.files import write_text

# The routes from a few solves to a posterior.
TABLE = "table alone"
ROWS = "rows reweighted"
PROCESS = "plain process"
INPUTS = "inputs"
CALIBRATE = "calibrate"

WAVY = "ishigami"  # the model whose means can be 0
EXACT = "beam"  # the one that is linear in logarithms


def write_records(records: pd.DataFrame, path: str) -> None:
    """Write a row for each model, size, design and route as CSV."""
    write_text(records.to_csv(index=False, float_format="%.4g", lineterminator="\n"), path)
