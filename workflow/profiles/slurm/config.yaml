# Submission to Slurm. docs/cluster.md explains it, and an option on the command line overrides it.
# The account and the partition are yours to set:
#   --default-resources slurm_account=ACCOUNT slurm_partition=PARTITION
executor: slurm
jobs: 100 # queued or running at once
cores: 16 # the most that one job or group asks of a node; a solve's `threads` raise it
local-cores: 2 # for the bookkeeping rules, on the machine that submits

retries: 3 # each asks for more memory and time
keep-going: true # one case's failure does not stop the others
latency-wait: 60 # seconds, for a file to appear on a network file system
# A group's command names all its jobs, and can outgrow the 128 KiB of one argument.
slurm-pass-command-as-script: true

# Every iteration waits for one poll, so the default of 40 s would add up. The plugin lengthens the
# wait by 10 s after each poll in which no job has succeeded.
slurm-init-seconds-before-status-checks: 10
seconds-between-status-checks: 10

# One submission for a case's training set. Chunks stay apart: joining two iterations would make a
# group wait for the update between them, which waits for the group. Nor may group-components join
# groups: Snakemake joins them anew after each round, even while they run.
groups:
  solve_training_batch: training
  reduce_training_set: training

# Without an accounting database, sacct never reports a job's end. With one it is the safer choice,
# because squeue forgets finished jobs.
__use_yte__: true
__definitions__:
  - from importlib.util import find_spec
  - import itertools, re, subprocess, sys
  - |
    # `envs/run` and `klinfer study` translate a dotted key. Snakemake alone gives a traceback.
    words = itertools.dropwhile(lambda word: word not in ("--config", "-C"), sys.argv)
    for word in itertools.takewhile(lambda word: not word.startswith("-"), list(words)[1:]):
        if found := re.fullmatch(r"(\w+)\.([\w.]+)=(.*)", word):
            nested = "".join(f"{{{key}: " for key in found[2].split(".")) + found[3]
            nested += "}" * len(found[2].split("."))
            sys.exit(f"--config {word}: Snakemake takes no dotted key. Write '{found[1]}={nested}'.")
  - |
    def has_accounting():
        return "accounting_storage/slurmdbd" in subprocess.getoutput("scontrol show config")
slurm-status-command: '?"sacct" if has_accounting() else "squeue"'

# Under --workflow-profile, this file replaces profiles/default/. So it has those options too.
rerun-incomplete: true
rerun-triggers: [code, mtime, params, software-env]
scheduler: greedy
show-failed-logs: true
?if find_spec("snakemake_logger_plugin_klinfer"):
  logger: [klinfer]
