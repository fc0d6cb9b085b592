"""The backend, the daemon, and runs that use them."""

import asyncio
import json
import os
import resource
import statistics
import time
from pathlib import Path
from unittest.mock import patch

from harness.backend import Backend, run_command
from harness.daemon import Daemon
from harness.drill import Drill
from harness.nginx import Nginx, make_certificates
from harness.parts import Client
from harness.process import TEST_DATA, Command, Service, binary, eventually, free_port, open_folder
from inputs import GIB, write_assembly
from load import POLL, wrk
from measure import Results, Usage, measure, private_mib, resident_mib

PAUSED = "executors.metapipe.slots = 0"


def waiting(folder: Path, results: Results) -> None:
    """A run over TLS, once it has uploaded 1 GiB and its polling has slowed down."""
    port, assembly = free_port(), write_assembly(folder / "large", GIB, 250_000)
    with Backend(folder, PAUSED, f"https://localhost:{port}") as backend:
        proxy = f"client_max_body_size 0; location / {{ proxy_pass http://127.0.0.1:{backend.port}; }}"
        with backend.config.open("a") as config:
            config.write(f"[network]\nca_file = '{make_certificates(folder)}/ca.pem'\n")
        with (
            Nginx(folder / "nginx", port, proxy, folder) as nginx,
            Service(
                run_command(backend.config, folder / "out", "--contigs", assembly), folder / "log"
            ) as client,
        ):
            client.until_logged("submitted job")
            time.sleep(300)
            polls = len(nginx.requests("GET"))
            time.sleep(120)
            pid = client.process.pid
            results.add("A waiting run: private memory", private_mib(pid), " MiB", most=4)
            results.add("A waiting run: resident memory, with code", resident_mib(pid, "VmRSS"), " MiB")
            results.add(
                "A waiting run: requests a minute", (len(nginx.requests("GET")) - polls) / 2, "", most=1
            )
            start = time.perf_counter()
            client.process.terminate()
            eventually(lambda: nginx.requests("DELETE"), interval=0.001)
            results.add(
                "From SIGTERM to the answered cancellation",
                1000 * (time.perf_counter() - start),
                " ms",
                most=1000,
            )


def long_wait(folder: Path, results: Results) -> None:
    """As many polls as 43 days have, a millisecond apart, with a new token every second."""
    port = free_port()
    with Backend(folder, f"{PAUSED}\ntokens.access_lifetime = '1s'", f"http://127.0.0.1:{port}") as backend:
        with backend.config.open("a") as config:
            config.write("[jobs]\npoll_interval = '1ms'\n")
        with (
            Nginx(
                folder / "nginx", port, f"location / {{ proxy_pass http://127.0.0.1:{backend.port}; }}"
            ) as nginx,
            Service(run_command(backend.config, folder / "out"), folder / "log") as client,
        ):

            def memory_after(polls: int) -> float:
                eventually(lambda: len(nginx.requests("GET")) >= polls, seconds=900, interval=2)
                return resident_mib(client.process.pid, "VmRSS")

            first_day, last_day = memory_after(24 * 60), memory_after(43 * 24 * 60)
    results.add("Memory gained from the first to the 43rd day of polls", last_day - first_day, " MiB", most=1)


def daemon(folder: Path, results: Results) -> None:
    leases = 1000
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    (folder / "daemon").mkdir()

    async def lease(socket: Path, number: int) -> asyncio.StreamWriter:
        reader, writer = await asyncio.open_unix_connection(socket)
        access = {
            "purpose": "run",
            "user": f"galaxy_{number:032x}",
            "fingerprint": "f" * 32,
            "inputs": ["0" * 64],
        }
        writer.write(f'{json.dumps({"open": access})}\n{{"token": "fresh"}}\n'.encode())
        assert json.loads(await reader.readline()) == "done"
        assert "token" in json.loads(await reader.readline())
        return writer

    async def hold_all(backend: Backend, socket: Path) -> None:
        start = time.perf_counter()
        writers = await asyncio.gather(*(lease(socket, number) for number in range(leases)))
        results.add("1,000 leases at once: time to grant all", time.perf_counter() - start, " s")
        assert backend.column("SELECT count(*) FROM tokens WHERE kind = 'access'") == [leases]
        for writer in writers:
            writer.close()

    with Backend(folder) as backend, Daemon(folder / "daemon", backend, [os.getuid()]) as keeper:
        asyncio.run(hold_all(backend, keeper.socket))
        eventually(lambda: keeper.text().count(" lease ") == leases)
        results.add(
            "1,000 leases: the daemon's peak memory",
            resident_mib(keeper.process.pid, "VmHWM"),
            " MiB",
            most=64,
        )
        results.add("1,000 leases: tokens left", backend.column("SELECT count(*) FROM tokens")[0], "", most=0)


def run_batch(folder: Path, environment: dict[str, str]) -> tuple[Usage, Usage]:
    """The batch of `folder`'s sheet on a new backend, and the same again."""
    with patch.dict(os.environ, environment), open_folder() as home, Backend(home) as backend:
        options: Command = [
            "--config",
            backend.config,
            "--user",
            "user@example.org",
            "--out-dir",
            home / "out",
        ]
        os.sync()
        first, again = (measure([binary(), "batch", folder / "sheet.csv", *options]) for _ in range(2))
        assert backend.column("SELECT state FROM attempts") == ["FINISHED"] * 200
    return first, again


def batch(folder: Path, results: Results) -> None:
    """Version 0.1 only calls genes. So does this one with no program on PATH."""
    contigs, rows = (TEST_DATA / "contigs.fasta").read_text(), ["name,contigs"]
    for number in range(200):
        (folder / f"{number}.fasta").write_text(contigs.replace("NODE", f"sample{number}"))
        rows.append(f"sample {number},{number}.fasta")
    (folder / "sheet.csv").write_text("\n".join(rows))
    (folder / "empty").mkdir()
    bare = {"PATH": str(folder / "empty")}
    first_release = {"METAPIPE_BINARY": f"{os.environ['METAPIPE_CACHE']}/first-release/bin/metapipe"}
    rounds = [(run_batch(folder, bare)[0], run_batch(folder, bare | first_release)[0]) for _ in range(3)]
    ours, theirs = (statistics.median(usage.seconds for usage in all) for all in zip(*rounds, strict=True))
    results.add("A batch of 200 small samples, with gene calling alone", ours, " s")
    results.add("The same with version 0.1", theirs, " s")
    results.add("The batch against version 0.1", ours / theirs, "x", most=1)

    first, again = run_batch(folder, {})
    results.add("The batch with barrnap and ARAGORN too", first.seconds, " s")
    results.add("The same batch again", again.seconds, " s")
    results.add("A batch of 200: peak memory", first.mib, " MiB")


def server(folder: Path, results: Results) -> None:
    assembly = write_assembly(folder / "large", GIB, 250_000)
    with Backend(folder, PAUSED) as backend:
        job = backend.run("out", "--contigs", assembly, "--detach").stdout.strip()
        peak = resident_mib(backend.service.process.pid, "VmHWM")
        results.add("The server's peak memory with a 1 GiB upload", peak, " MiB", most=128)

        url = f"{backend.url}/jobs/{job}"
        galaxy = Client(backend.url, "galaxy", backend.data / "client-secret")
        tokens = "\n".join(galaxy.grant(f"GET:{url}")["access_token"] for _ in range(1000))
        polls = wrk(folder, url, POLL, 1000, 20, tokens)
    results.add("1,000 clients: authorized polls a second", polls.rate, "", least=2000)
    results.add("1,000 clients: errors", polls.errors, "", most=0)


def drill(folder: Path, results: Results) -> None:
    start = time.perf_counter()
    with Drill(folder) as system:
        system.hold(users=50, seed=2)
        results.add("The drill: runs that the full disk stopped", len(system.failures), "")
    results.add("The drill: time until all 50 users have their results", time.perf_counter() - start, " s")
