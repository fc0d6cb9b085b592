"""Transfers to and from this project's storage, on a link of 200 Mbit/s."""

import gzip
import secrets
import shutil
from pathlib import Path

from harness.backend import Backend, run_command
from harness.browser import private_network
from harness.nginx import WEBDAV, Nginx
from harness.process import Command, binary, free_port, run, shared_data
from measure import Results, race

SIZE = 128 << 20
SHAPER = "tc qdisc add dev lo root tbf rate 200mbit burst 128kb latency 50ms"


def slow_link(folder: Path, results: Results) -> None:
    """A real assembly and its GenBank file, repeated further apart than the coder can see."""
    real = shared_data("ERZ1761047-contigs.fasta.gz")
    text = gzip.decompress(real.read_bytes()).decode()
    contigs, out = folder / "contigs.fasta", folder / "out"
    contigs.write_text("".join(text.replace(">", f">{n}_") for n in range(SIZE // len(text))))

    with private_network(), Backend(folder, "executors.held.slots = 0") as backend:
        backend.run("real", "--contigs", real)
        genbank = (folder / "real/export.gb").read_bytes()
        (folder / "extra").mkdir()
        (folder / "extra/large.gb").write_bytes(genbank * (SIZE // len(genbank)))
        backend.run("large")
        job = backend.run("large", "--detach").stdout.strip()
        where: Command = ["--config", backend.config, "--user", "user@example.org", "--out-dir", out]

        def forget() -> None:
            shutil.rmtree(out, ignore_errors=True)
            # With its job there, a run would send nothing. Another header makes another job.
            with contigs.open("r+b") as file:
                file.write(f">{secrets.token_hex(3)}".encode())

        with Nginx(folder / "nginx", port := free_port(), WEBDAV) as nginx:
            (nginx.files / "large.gb").hardlink_to(folder / "extra/large.gb")
            run(SHAPER.split())
            usages = race(
                {
                    "up": run_command(backend.config, out, "--contigs", contigs, "--detach", "--tag", "held"),
                    "curl -T": ["curl", "-fsT", contigs, f"http://127.0.0.1:{port}/x"],
                    "down": [binary(), "jobs", "fetch", job, *where],
                    "curl -o": [
                        "curl",
                        "-fs",
                        "--create-dirs",
                        "-o",
                        out / "x",
                        f"http://127.0.0.1:{port}/large.gb",
                    ],
                },
                forget,
            )
    up, curl_up, down, curl_down = (usage.seconds for usage in usages.values())
    results.add("128 MiB of contigs at 200 Mbit/s: metapipe run", up, " s")
    results.add("That run against curl -T", up / curl_up, "x", most=0.45)
    results.add("128 MiB of GenBank at 200 Mbit/s: metapipe jobs fetch", down, " s")
    results.add("That download against curl -o", down / curl_down, "x", most=0.5)
