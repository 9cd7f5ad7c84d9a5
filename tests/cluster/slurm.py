"""A real Slurm with one node, on loopback, that shares nothing with one that the machine may have."""

import os
import socket
import stat
import subprocess

from tests.cluster.processes import free_port

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
GresTypes=gpu
NodeName={host} NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000 Gres=gpu:2
PartitionName=gpu Nodes={host} Default=YES MaxTime=INFINITE State=UP
PartitionName=short Nodes={host} MaxTime=10 State=UP
PartitionName=closed Nodes={host} State=DOWN
"""


def ask(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout.strip()


def start_slurm(processes, need):
    folder, host = processes.folder, socket.gethostname().partition(".")[0]
    ports = {"controller_port": free_port(), "node_port": free_port()}
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder, **ports))
    for number in range(2):
        os.mknod(folder / f"gpu{number}", stat.S_IFCHR | 0o600, os.makedev(1, 3 + 2 * number))
    (folder / "gres.conf").write_text(f"Name=gpu File={folder}/gpu[0-1]\n")
    for name in ("state", "spool"):
        (folder / name).mkdir()
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
    flags = [f"--{flag}={folder}/munge.{ending}" for flag, ending in files.items()]
    munge = processes.start(need("munged"), "--foreground", "--force", *flags)
    processes.wait_for(munge, (folder / "munge.socket").exists)
    processes.start(need("slurmctld"), "-D", "-c")
    node = processes.start(need("slurmd"), "-D", "-N", host)
    processes.wait_for(node, lambda: ask("sinfo", "--noheader", "--format=%t") == "idle")
