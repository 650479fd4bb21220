# Snakemake applies these options by itself. The same option on the command line replaces one.
__use_yte__: true
__definitions__:
  - from importlib.util import find_spec
  - import itertools, re, sys
  - |
    # `envs/run` and `klinfer study` translate a dotted key. Snakemake alone gives a traceback.
    words = itertools.dropwhile(lambda word: word not in ("--config", "-C"), sys.argv)
    for word in itertools.takewhile(lambda word: not word.startswith("-"), list(words)[1:]):
        if found := re.fullmatch(r"(\w+)\.([\w.]+)=(.*)", word):
            nested = "".join(f"{{{key}: " for key in found[2].split(".")) + found[3]
            nested += "}" * len(found[2].split("."))
            sys.exit(f"--config {word}: Snakemake takes no dotted key. Write '{found[1]}={nested}'.")

# After a kill, the same command goes on.
rerun-incomplete: true
# All but `input`, which would redo finished iterations after a change of `chunks`.
rerun-triggers: [code, mtime, params, software-env]
# The priorities already give the order. The default starts a solver for every choice.
scheduler: greedy

show-failed-logs: true
# The short output comes with the package. A bare clone in a conda environment has the full one.
?if find_spec("snakemake_logger_plugin_klinfer"):
  logger: [klinfer]
