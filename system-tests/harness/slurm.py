"""A real Slurm on this machine, with its own configuration, key and state. It needs root."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from . import accounting
from .process import Command, Service, free_port, run

CONFIG = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={controller_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.sock
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=900
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MailProg=/bin/true
KillWait=5
PartitionName=main Nodes=ALL Default=YES
"""
NODE = "NodeName={name} NodeHostname=localhost NodeAddr=127.0.0.1 Port={port} CPUs={cpus} RealMemory=8000\n"

# Slurm binds to the address of the host's name. In a namespace of their own, its daemons are
# called `localhost`, so that is loopback.
AS_LOCALHOST: Command = ["unshare", "--uts", "sh", "-c", 'hostname localhost && exec "$@"', "sh"]


@contextmanager
def slurm(
    folder: Path, settings: str = "", with_accounts: bool = False, nodes: dict[str, int] | None = None
) -> Iterator[None]:
    """Runs the cluster, and points this process's environment at it. `nodes` has each one's CPUs."""
    folder.mkdir()
    nodes = nodes or {"node": 8}
    controller_port, accounts_port = free_port(), free_port()
    listed = "".join(NODE.format(name=name, port=free_port(), cpus=cpus) for name, cpus in nodes.items())
    settings += accounting.SETTINGS.format(folder=folder, port=accounts_port) if with_accounts else ""
    (folder / "slurm.conf").write_text(
        listed + CONFIG.format(folder=folder, controller_port=controller_port) + settings
    )
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")

    files = {"socket": "munge.sock", "key-file": "munge.key", "pid-file": "munge.pid", "seed-file": "seed"}
    munged = [
        "/usr/sbin/munged",
        "--foreground",
        *(f"--{flag}={folder / name}" for flag, name in files.items()),
    ]
    with ExitStack() as stack:
        stack.callback(os.environ.pop, "SLURM_CONF")
        stack.enter_context(Service(munged, folder / "munge.log")).until((folder / "munge.sock").exists)
        if with_accounts:
            stack.enter_context(accounting.accounts(folder, accounts_port, AS_LOCALHOST))
        controller = Service([*AS_LOCALHOST, "/usr/sbin/slurmctld", "-D"], folder / "slurmctld.log")
        stack.enter_context(controller).until_listening(controller_port)
        for name in nodes:
            node = Service([*AS_LOCALHOST, "/usr/sbin/slurmd", "-D", "-N", name], folder / f"{name}.log")
            stack.enter_context(node)
        node.until(lambda: run(["sinfo", "-hp", "main", "-o", "%t"], None).stdout.strip() == "idle")
        stack.callback(run, ["scancel", "--me"])
        yield


def queue(states: str = "pending,running,completing") -> list[list[str]]:
    """The id, name and state of each job."""
    lines = run(["squeue", "--noheader", f"--states={states}", "--format=%i %j %T"]).stdout.splitlines()
    return [line.split() for line in lines]
