"""The examples of a Markdown page, and a way to run them as a reader would."""

import os
import re
import subprocess
import sys
from itertools import groupby
from pathlib import Path

TROUBLE = re.compile(r"Traceback|NOT CONVERGED|cured importance.*UNCONVERGED")  # in any output
_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def fences(page):
    """Return the language and the text of each fenced block."""
    return _FENCE.findall(Path(page).read_text(encoding="utf-8"))


def run_page(page, folder, *, prefix=sys.prefix, prelude="", variables=None):
    """Run the page's bash and Python blocks in `folder`, with the environment at `prefix`.

    Python blocks that follow one another share an interpreter. `prelude` goes before bash.
    """
    blocks = [block for block in fences(page) if block[0] in ("bash", "python")]
    variables = dict(os.environ if variables is None else variables)
    variables["PATH"] = f"{prefix}/bin{os.pathsep}{variables['PATH']}"
    output = ""
    for language, group in groupby(blocks, key=lambda block: block[0]):
        code = "".join(text for _, text in group)
        if language == "bash":
            code = f"set -euo pipefail\n{prelude}\n{code}"
        process = subprocess.run(
            [language, "-c", code],
            cwd=folder,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=1500,
        )
        assert process.returncode == 0, f"{page}:\n{process.stdout[-6000:]}"
        output += process.stdout
    return output
