# Submission to Slurm. docs/cluster.md explains it, and an option on the command line overrides it.
# The account and the partition are yours to set:
#   --default-resources slurm_account=ACCOUNT slurm_partition=PARTITION
executor: slurm
jobs: 100 # queued or running at once
cores: 16 # the most that one job or group asks of a node
local-cores: 2 # for the bookkeeping rules, on the machine that submits

retries: 3 # each asks for more memory and time
keep-going: true # one case's failure does not stop the others
latency-wait: 60 # seconds, for a file to appear on a network file system

# Every iteration waits for one poll, so the default of 40 s would add up. The plugin lengthens the
# wait by 10 s after each poll in which no job has succeeded.
slurm-init-seconds-before-status-checks: 10
seconds-between-status-checks: 10

# One submission for a case's training set, and one for the audits. Chunks stay apart: joining two
# iterations would make a group wait for the update between them, which waits for the group.
groups:
  solve_training_batch: training
  reduce_training_set: training
  audit_posterior: audit
group-components:
  audit: 6

# Without an accounting database, sacct never reports a job's end. With one it is the safer choice,
# because squeue forgets finished jobs.
__use_yte__: true
__definitions__:
  - import subprocess
  - |
    def has_accounting():
        return "accounting_storage/slurmdbd" in subprocess.getoutput("scontrol show config")
slurm-status-command: '?"sacct" if has_accounting() else "squeue"'
