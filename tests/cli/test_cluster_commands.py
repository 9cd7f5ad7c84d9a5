"""What the commands for clusters refuse, and what they start."""

import os
import stat

import pytest

import tecluster as tec


@pytest.fixture
def started(command, monkeypatch):
    """The words that follow `dask` in the command that would have been started."""
    executed = []
    monkeypatch.setattr(os, "execv", lambda _, words: executed.append(" ".join(words[4:])))
    monkeypatch.setattr("tecluster.clusters.services.is_in_use", lambda *_: False)  # A scheduler may be running.
    monkeypatch.delenv("TECLUSTER_CERTIFICATES", raising=False)

    def start(*words):
        code, _, err = command(*words)
        return executed.pop() if code == 0 else err

    return start


def test_services_listen_on_loopback_unless_told_otherwise_and_then_need_tls(started, command, tmp_path, monkeypatch):
    assert started("scheduler").startswith("scheduler --host 127.0.0.1 --port 8786 --dashboard-address 127.0.0.1:8787")
    assert "--dashboard-address 127.0.0.1:9000" in started("scheduler", "--dashboard-address", ":9000")
    assert started("worker", "--nthreads", "3").endswith("127.0.0.1:0 --host 127.0.0.1 --nthreads 3")
    for flags in (["--host", "0.0.0.0"], ["--host", ""], ["--interface", "eth0"]):
        assert "needs --certificates" in started("scheduler", *flags)
    assert "address first" in started("worker", "--nthreads", "3", "127.0.0.1:1")
    assert "Give --certificates" in started("worker", "tls://127.0.0.1:1")
    assert "certificates in certs cannot be used" in started("scheduler", "--certificates", "certs")

    assert command("certificates")[0] == 0
    key = (tmp_path / "certs" / "key.pem").read_bytes()
    assert stat.S_IMODE((tmp_path / "certs" / "key.pem").stat().st_mode) == 0o600
    assert (command("certificates")[0], (tmp_path / "certs" / "key.pem").read_bytes()) == (2, key)
    assert "is not encrypted" in started("worker", "tcp://127.0.0.1:1", "--certificates", "certs")
    monkeypatch.setenv("TECLUSTER_CERTIFICATES", "certs")
    assert started("scheduler", "--host", "0.0.0.0").endswith("key.pem --protocol tls")
    assert started("worker", "127.0.0.1:1").startswith("worker tls://127.0.0.1:1")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('[cluster.slurm]\npartition = "gpu; rm -r ~"', "partition must be a name of letters"),
        ('[cluster.slurm]\naccount = "a\\n#SBATCH --uid=0"', "account must be"),
        ('[cluster.slurm]\nqos = "a\\n"', "qos must be"),
        ('[cluster.slurm]\nmemory = "2**33"', "memory must be a size"),
        ("[cluster.slurm]\nwalltime = 04:00:00", "walltime must be a time in quotes"),
        ('[cluster.slurm]\ndevice = "cuda"', r"Move it to \[cluster\]"),
        ("[cluster]\njobs = 3", r"Move it to \[cluster.slurm\]"),
        ("[cluster]\nslurm = true", r"Write \[cluster.slurm\]"),
        ('[cluster]\nscheduler = "a:1"\n[cluster.slurm]', "Remove one of them"),
        ('[cluster]\npriority = "high"', "priority must be a whole number"),
    ],
)
def test_a_study_file_holds_no_code_for_a_job_script(tmp_path, table, message):
    (tmp_path / "study.toml").write_text(f'[data]\nfiles = "*.npy"\n[analysis]\ndelays = [1]\n{table}')
    with pytest.raises(tec.InputError, match=message):
        tec.Study.from_file(tmp_path / "study.toml")


@pytest.mark.parametrize("address", ["s3://bucket", "s3://bucket/../x", "s3:///x", "s3:/bucket/x", "gs://bucket/x"])
def test_an_address_that_names_no_store_is_refused(address):
    with pytest.raises(tec.InputError, match="s3://bucket/study.zarr"):
        tec.open_result(address)
