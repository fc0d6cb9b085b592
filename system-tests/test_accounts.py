"""The daemon and its runs under different Unix accounts, and its systemd unit."""

import json
import os
import pwd

import pytest

from harness.backend import Backend, run_command
from harness.daemon import Daemon
from harness.process import ROOT, TEST_DATA, Service, binary, eventually, run

# Every Debian system has these.
KEEPER, GALAXY, STRANGER = "daemon", "www-data", "nobody"


def account(name):
    entry = pwd.getpwnam(name)
    return {"user": entry.pw_uid, "group": entry.pw_gid, "extra_groups": [], "cwd": "/"}


@pytest.fixture
def site(folder):
    for name in "daemon", "work":
        (folder / name).mkdir()
    (folder / "work").chmod(0o777)
    (folder / "contigs").write_bytes((TEST_DATA / "contigs.fasta").read_bytes())
    with (
        Backend(folder) as backend,
        Daemon(folder / "daemon", backend, [account(GALAXY)["user"]], KEEPER) as daemon,
    ):

        def command(out):
            return [
                daemon.program,
                *run_command(daemon.config, folder / "work" / out, "--contigs", folder / "contigs")[1:],
            ]

        yield backend, daemon, command


def test_an_admitted_account_runs_jobs_and_cannot_read_the_secret(site):
    backend, daemon, command = site
    assert run(command("out"), **account(GALAXY)).stdout.startswith("12 genes")
    assert (
        "leased from the daemon"
        in run([daemon.program, "check", "--config", daemon.config], **account(GALAXY)).stdout
    )
    assert "Permission denied" in run(["cat", daemon.secret_file], 1, **account(GALAXY)).stderr
    assert f"peer.uid={account(GALAXY)['user']} " in daemon.text()
    assert backend.column("SELECT count(*) FROM tokens") == [0]


def test_other_accounts_are_refused_even_root(site):
    backend, _, command = site
    assert "does not admit uid" in run(command("stranger"), 5, **account(STRANGER)).stderr
    assert "does not admit uid 0" in run(command("root"), 5).stderr
    assert backend.column("SELECT count(*) FROM jobs") == [0]


def test_a_runs_memory_is_closed_to_its_own_account(site, folder):
    backend, _, command = site
    with backend.holding(), Service(command("out"), folder / "log", **account(GALAXY)) as client:
        client.until_logged("submitted job")
        # The kernel gives these files to root when a process may not be dumped or traced.
        assert os.stat(f"/proc/{client.process.pid}/mem").st_uid == 0
        client.process.kill()
        eventually(lambda: backend.column("SELECT count(*) FROM tokens") == [0])


@pytest.mark.parametrize("name", ["metapipe-daemon.service", "metapipe-server.service"])
def test_systemd_accepts_the_units(folder, name):
    unit = (ROOT / "packaging/systemd" / name).read_text()
    (folder / name).write_text(unit.replace("ExecStart=metapipe", f"ExecStart={binary()}"))
    assert name not in run(["systemd-analyze", "verify", folder / name]).stderr


def test_systemd_rates_the_daemons_unit_as_hardened():
    unit = ROOT / "packaging/systemd/metapipe-daemon.service"
    findings = run(["systemd-analyze", "security", "--offline=true", "--threshold=20", "--json=short", unit])
    assert any(row["name"] == "NoNewPrivileges=" and row["set"] for row in json.loads(findings.stdout))
