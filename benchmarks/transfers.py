"""Whole runs of the client, with nginx WebDAV as storage and a job that finishes at once."""

import base64
import hashlib
import shutil
from contextlib import ExitStack
from pathlib import Path

from harness.backend import run_command
from harness.job_manager import JobManager
from harness.nginx import WEBDAV, Nginx
from harness.process import Command, free_port
from inputs import GIB, write_assembly, write_reads
from measure import Results, measure, race


class Stage(ExitStack):
    def __init__(self, folder: Path, nginx_settings: str = "") -> None:
        super().__init__()
        self.folder = folder
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.nginx = self.enter_context(Nginx(folder, port, WEBDAV + nginx_settings))
        self.jobs = self.enter_context(JobManager(self.url, self.nginx.files))
        (folder / "secret").touch(0o600)
        (folder / "secret").write_text("unused")
        (folder / "config.toml").write_text(
            f"auth = {{token_url = '{self.jobs.url}', client_id = 'any', client_secret_file = 'secret'}}\n"
            f"service = {{jobs_url = '{self.jobs.url}', storage_url = '{self.url}'}}\n"
        )

    def metapipe(self, *options: str | Path) -> Command:
        return run_command(self.folder / "config.toml", self.folder / "out", *options)

    def shell(self, script: str) -> Command:
        return ["sh", "-ec", f"cd '{self.folder}'; url={self.url}; {script}"]

    def forget(self) -> None:
        self.jobs.jobs.clear()
        shutil.rmtree(self.nginx.files)
        self.nginx.files.mkdir()


def upload(folder: Path, results: Results) -> None:
    large = write_assembly(folder / "large", GIB, 250_000)
    small = write_assembly(folder / "small", GIB // 10, 25_000)
    # rclone lists what it has sent.
    with Stage(folder, "dav_ext_methods PROPFIND;") as stage:
        tools = "seqkit seq -v -u large >clean; openssl dgst -sha256 clean; curl -fsT clean $url/x; rm clean"
        commands = {
            "metapipe run": stage.metapipe("--contigs", large),
            "metapipe run, a tenth of the size": stage.metapipe("--contigs", small),
            "curl -T": stage.shell("curl -fsT large $url/x"),
            "openssl and curl in turn": stage.shell("openssl dgst -sha256 large; curl -fsT large $url/x"),
            "seqkit, openssl and curl in turn": stage.shell(tools),
            "rclone": stage.shell("rclone copyto -q --no-check-dest --webdav-url $url large :webdav:x"),
        }
        usages = race(commands, stage.forget)
    for name, usage in usages.items():
        results.add(f"Upload of 1 GiB: {name}", usage.seconds, " s")
    ours, tenth, curl, two, three, _ = (usage.seconds for usage in usages.values())
    results.add("Upload against curl", ours / curl, "x", most=2)
    results.add("Upload against openssl and curl", ours / two, "x", most=1.1)
    results.add("Upload against the three tools", ours / three, "x", most=0.45)
    results.add("Time for ten times the size", ours / tenth, "x", most=11)
    results.add("Peak memory, 1 GiB in 250,000 contigs", usages["metapipe run"].mib, " MiB", most=64)


def download(folder: Path, results: Results) -> None:
    genbank = folder / "export.gb"
    with genbank.open("wb") as file, write_assembly(folder / "large", GIB, 250_000).open("rb") as content:
        file.write(b"LOCUS\n")
        shutil.copyfileobj(content, file)
    with genbank.open("rb") as file:
        digest = base64.b64encode(hashlib.file_digest(file, "sha256").digest()).decode()

    with Stage(folder, f"location ~ export.gb$ {{ add_header Repr-Digest sha-256=:{digest}:; }}") as stage:
        stage.jobs.outputs["export.gb"] = genbank
        (stage.nginx.files / "x").hardlink_to(genbank)
        commands = {
            "metapipe run, verified": stage.metapipe(),
            "curl -o": stage.shell("curl -fs --create-dirs -o out/x $url/x"),
            "rclone": stage.shell("rclone copyurl -q $url/x out/x"),
        }
        usages = race(commands, lambda: shutil.rmtree(folder / "out", ignore_errors=True))
    for name, usage in usages.items():
        results.add(f"Download of 1 GiB: {name}", usage.seconds, " s")
    ours, curl, _ = usages.values()
    results.add("Download against curl", ours.seconds / curl.seconds, "x", most=1.2)
    results.add("Peak memory, download", ours.mib, " MiB", most=64)


def reads(folder: Path, results: Results) -> None:
    pair = [write_reads(folder / f"R{mate}", mate, 1_500_000) for mate in (1, 2)]
    with Stage(folder) as stage:
        peer = stage.shell("gzip -t <R1; gzip -t <R2; curl -fsT R1 $url/1; curl -fsT R2 $url/2")
        peers, ours = race({"peers": peer, "ours": stage.metapipe("--reads", *pair)}, stage.forget).values()
        stored = {path.stat().st_size for path in stage.nginx.files.glob("*/inputs/*")}
    assert stored == {path.stat().st_size for path in pair}, "a clean file was compressed again"
    results.add("1.5 million read pairs: metapipe run", ours.seconds, " s", most=round(peers.seconds, 2))
    results.add("1.5 million read pairs: gzip -t on both, then curl -T", peers.seconds, " s")
    results.add("Peak memory, reads", ours.mib, " MiB", most=64)


def memory(folder: Path, results: Results) -> None:
    with Stage(folder) as stage:

        def peak(size: int, contigs: int) -> float:
            assembly = write_assembly(folder / "input", size, contigs)
            return measure(stage.metapipe("--contigs", assembly, "--cutoff", "0")).mib

        one = peak(GIB, 1)
        results.add("Peak memory, 1 GiB in one contig", one, " MiB", most=64)
        # Just past a doubling of the id tables, where they are emptiest.
        many = 7_500_000
        results.add(
            "Memory for each of 7.5 million contigs",
            (peak(100 * many, many) - one) * 2**20 / many,
            " bytes",
            most=32,
        )

        (folder / "input").write_bytes(b">" + b"x" * (GIB // 4))
        refusal = measure(stage.metapipe("--contigs", folder / "input"), code=3)
        results.add("Refusing a header of 256 MiB: time", refusal.seconds, " s")
        results.add("Refusing a header of 256 MiB: memory", refusal.mib, " MiB", most=64)
