"""A real one-node Slurm that shares neither network, nor processes, nor files with any other.

The daemons live in namespaces of their own, on loopback. They end with their first process, which
ends when it is killed or when the test's process does.
"""

import os
import shlex
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

_PATH = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
_PROGRAMS = (
    "slurmctld slurmd slurmdbd sbatch srun squeue sacct scancel scontrol sinfo munged "
    "mariadbd mariadb-admin mariadb-install-db ip mount unshare nsenter"
)
_UNSHARE = ["unshare", "--net", "--pid", "--mount-proc", "--fork", "--kill-child"]

_CONFIG = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault={mpi}
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=2
MinJobAge=3600
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=localhost Default=YES
PartitionName=other Nodes=localhost
"""
_ACCOUNTING = """\
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePass={home}/munge.socket
"""
_DATABASE = """\
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
CommunicationParameters=NoInAddrAny
DbdHost=localhost
DbdAddr=127.0.0.1
SlurmUser=root
PidFile={home}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StorageUser=root
"""
# Slurm resolves 127.0.0.1 only if the machine has another address. The mount gives the node a
# temporary folder that the submitter does not see, as on a cluster.
_START = """\
set -e
ip link set lo up
ip address add 127.0.0.2/8 dev lo
mount -t tmpfs tmpfs tmp
munged --foreground --force --key-file="$PWD/munge.key" --socket="$PWD/munge.socket" \\
    --pid-file="$PWD/munged.pid" --seed-file="$PWD/munge.seed" &
until [ -S munge.socket ]; do kill -0 $!; sleep 0.1; done
if [ -e slurmdbd.conf ]; then
    database=(--no-defaults --datadir="$PWD/database" --user=root --innodb-log-file-size=8M)
    mariadb-install-db "${database[@]}" --skip-test-db --auth-root-authentication-method=normal >&2
    mariadbd "${database[@]}" --bind-address=127.0.0.1 --socket="$PWD/database.socket" &
    until mariadb-admin --no-defaults --socket=database.socket ping >/dev/null 2>&1; do
        kill -0 $!; sleep 0.1
    done
    slurmdbd -D >&2 &
    until (: </dev/tcp/127.0.0.1/6819) 2>/dev/null; do kill -0 $!; sleep 0.1; done
fi
slurmctld -D &
slurmd -D -N localhost &
echo started
read -r _
"""


def obstacle():
    """Return why Slurm cannot be started here, or None."""
    missing = [name for name in _PROGRAMS.split() if not shutil.which(name, path=_PATH)]
    if missing:
        return f"Slurm or its tools are not installed (no {', '.join(missing)}); .ci/run has them"
    if os.geteuid() != 0:
        return "starting Slurm needs root"
    trial = subprocess.run([*_UNSHARE, "true"], capture_output=True, text=True)
    if trial.returncode:
        return f"namespaces cannot be made here: {trial.stderr.strip()}"
    return None


@dataclass(frozen=True)
class Cluster:
    """`prefix` goes before a command that talks to this Slurm, with `variables` set."""

    prefix: list
    variables: dict

    def call(self, *command):
        """Run a Slurm command, and return what it prints."""
        return subprocess.run(
            [*self.prefix, *command],
            env=os.environ | self.variables,
            capture_output=True,
            text=True,
            timeout=60,
            check=True,
        ).stdout

    def jobs(self):
        """Return every job submitted so far, oldest first."""
        fields = {"id": "%i", "state": "%T", "partition": "%P", "time": "%l", "memory": "%m"}
        fields["comment"] = "%k"
        form = "|".join(fields.values())
        lines = self.call("squeue", "--noheader", "--states=all", "--sort=i", f"--format={form}")
        return [dict(zip(fields, line.split("|"), strict=True)) for line in lines.splitlines()]


@contextmanager
def running_cluster(mpi, *, accounting):
    """Start Slurm with MpiDefault=`mpi`, and stop it with all its jobs at the end.

    With `accounting`, it has a slurmdbd and a MariaDB of its own.
    """
    # pytest's folders can be too long for a socket's path.
    with tempfile.TemporaryDirectory(prefix="slurm-") as name:
        home = Path(name)
        variables = _write_files(home, mpi, accounting)
        with (home / "daemons.log").open("w") as log:
            daemons = subprocess.Popen(
                [*_UNSHARE, "bash", "-c", _START],
                cwd=home,
                env=os.environ | variables,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
            )
        with daemons:  # Leaving closes its input, which ends the first process, and waits for it.
            try:
                cluster = Cluster(["nsenter", f"--net=/proc/{daemons.pid}/ns/net"], variables)
                # Until it speaks, the process may still be in the machine's own namespace.
                if not (daemons.stdout.readline() and _becomes_idle(cluster)):
                    raise RuntimeError(f"Slurm did not start:\n{Path(log.name).read_text()}")
                yield cluster
            except BaseException:
                daemons.kill()
                raise


def _write_files(home, mpi, accounting):
    for folder in ("bin", "state", "spool", "tmp"):
        (home / folder).mkdir()
    config = home / "slurm.conf"
    config.write_text((_CONFIG + _ACCOUNTING * accounting).format(home=home, mpi=mpi))
    if accounting:
        (home / "slurmdbd.conf").touch(mode=0o600)
        (home / "slurmdbd.conf").write_text(_DATABASE.format(home=home))
    (home / "munge.key").touch(mode=0o600)
    (home / "munge.key").write_bytes(os.urandom(64))
    # Snakemake drops SLURM_CONF before it calls srun inside a job.
    wrapper = home / "bin/srun"
    command = shlex.join(["env", f"SLURM_CONF={config}", shutil.which("srun", path=_PATH)])
    wrapper.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    wrapper.chmod(0o755)
    return {"SLURM_CONF": str(config), "PATH": f"{home}/bin:{_PATH}", "TMPDIR": str(home / "tmp")}


def _becomes_idle(cluster):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        try:
            if "idle" in cluster.call("sinfo", "--noheader", "--format=%t").split():
                return True
        except subprocess.CalledProcessError:  # The controller is not listening yet.
            pass
        time.sleep(0.2)
    return False
