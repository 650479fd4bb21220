"""A user's call with a checkpoint. Run by commit 9f4fb43, it made what checkpoints.tar.xz holds."""

import json
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

import klinfer

FRAME = pd.DataFrame(np.random.default_rng(0).gamma(3, size=(60, 2)), columns=["load", "span"])


def call(folder, limit=np.inf):
    """Return the posterior, and each value that the function gave. Ctrl-C comes after `limit`."""
    seen = []

    def total(x):
        if len(seen) >= limit:
            raise KeyboardInterrupt
        seen.extend(values := x["load"] + 0.3 * x["span"])
        return {"total": values}

    options = {"n_samples": 120, "batch_size": 60, "refits": 5, "checkpoint": folder}
    with warnings.catch_warnings(action="ignore", category=klinfer.ConvergenceWarning):
        return klinfer.infer(FRAME, total, {"total": 4.2}, **options), np.array(seen)


def numbers(posterior):
    return [*posterior.multipliers, *posterior.mean, *posterior.std, posterior.ess]


if __name__ == "__main__":
    Path("numbers.json").write_text(json.dumps(numbers(call("whole")[0])))
    for name, limit in (("stopped-in-a-round", 150), ("stopped-in-a-refit", 750)):
        with suppress(KeyboardInterrupt):
            call(name, limit)
