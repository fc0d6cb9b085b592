"""A user's new job takes the stages that their earlier jobs have computed."""

import json
import os

import pytest

from harness import reference
from harness.backend import Backend, run_command
from harness.process import TEST_DATA, binary, eventually, run, write_script
from harness.sharded import computed, results, sample

STEPS = {"contigs", "crispr", "genes", "named.matches", "pfam.matches", "rrna", "trna"}
NO_GENBANK = "--genbank=false"


@pytest.fixture
def backend(folder, equipped):
    run(["cp", "-a", equipped.databases, folder])
    with Backend(folder, "analysis.shard_size = '50 kB'\nanalysis.databases.dir = 'databases'") as backend:
        yield backend


def job_of(out):
    return json.loads((out / "provenance.json").read_text())["job"]


def reused(out):
    return job_of(out)["attempts"][-1]["reused"]


def kept(backend):
    return {path.stem for path in backend.data.glob("work/*.checkpoints")}


def submit(backend, out, *options):
    backend.run(out, *options)
    return job_of(backend.folder / out)["id"]


def test_another_switch_costs_no_stage_and_gives_the_bytes_of_a_fresh_job(backend, equipped, folder):
    first = submit(backend, "first", "--contigs", sample(folder), NO_GENBANK)
    submit(backend, "second", "--contigs", sample(folder))
    assert set(computed(backend.data).values()) == {1}
    assert results(folder / "second") == results(equipped.folder / "whole")
    assert (reused(folder / "first"), reused(folder / "second")) == ({}, dict.fromkeys(STEPS, first))


def test_taxonomy_and_a_new_database_cost_only_their_own_work(backend, site, folder):
    site.add("silva", "rrna", reference.SIXTEEN_S)
    contigs = ["--contigs", sample(folder)]
    submit(backend, "first", *contigs)
    submit(backend, "second", *contigs, "--mapseq")
    site.add("more", "proteins", TEST_DATA / "proteins.fasta")
    submit(backend, "third", *contigs, "--mapseq")
    assert set(computed(backend.data).values()) == {1} and "more.matches.1" in computed(backend.data)
    assert (set(reused(folder / "second")), set(reused(folder / "third"))) == (STEPS, STEPS | {"16S genes"})

    submit(backend, "fresh", *contigs, "--mapseq", "--fresh")
    assert set(computed(backend.data).values()) == {2} and not reused(folder / "fresh")
    assert results(folder / "fresh") == results(folder / "third")


def test_an_update_repeats_only_the_search_of_a_new_release(backend, site, folder):
    contigs = ["--contigs", sample(folder)]
    site.add("more", "proteins", TEST_DATA / "proteins.fasta", "--release", "1")
    first = submit(backend, "out", *contigs)
    site.add("more", "proteins", TEST_DATA / "proteins.fasta", "--release", "2")
    assert submit(backend, "out", *contigs) == first

    updated = submit(backend, "out", *contigs, "--update")
    assert reused(folder / "out") == dict.fromkeys(STEPS, first)
    assert computed(backend.data)["more.matches.1"] == 2
    assert submit(backend, "out", *contigs, "--update") == submit(backend, "other", *contigs) == updated
    assert "earlier results" not in (folder / "other/report.html").read_text()
    submit(backend, "fresh", *contigs, "--fresh")
    assert results(folder / "fresh") == results(folder / "out")


def test_reads_are_assembled_once_and_a_local_run_reuses_too(site, folder):
    reads = ["--reads", TEST_DATA / "reads_R1.fastq.gz", TEST_DATA / "reads_R2.fastq.gz"]
    site.run("out", *reads)
    site.run("out", *reads, "--cutoff", "600")
    assert {"trimming", "assembly"} <= set(reused(folder / "out")) and "contigs" not in reused(folder / "out")
    site.run("fresh", *reads, "--cutoff", "600")
    assert results(folder / "out") == results(folder / "fresh")


@pytest.mark.parametrize("client", ["current", "released"])
def test_fresh_reuses_nothing(folder, client):
    """A released client does not say that a job is fresh."""
    with Backend(folder) as backend:
        backend.run("first")
        _, *words = run_command(backend.config, folder / "fresh", "--fresh")
        run([binary() if client == "current" else os.environ["METAPIPE_RELEASED"], *words])
        assert set(computed(backend.data).values()) == {2}


def test_a_fresh_job_with_new_options_reuses_nothing(folder):
    with Backend(folder) as backend:
        backend.run("first")
        backend.run("fresh", "--fresh", NO_GENBANK)
        assert set(computed(backend.data).values()) == {2}


def test_a_fresh_job_that_has_failed_goes_on_when_it_is_asked_for_again(folder):
    write_script(
        folder / "aragorn",
        f'#!/bin/sh\n[ "$1" != -h ] && [ -e {folder}/broken ] && exit 1\nexec aragorn "$@"',
    )
    with Backend(folder, "analysis.programs.aragorn = 'aragorn'") as backend:
        backend.run("out")
        (folder / "broken").touch()
        backend.run("out", "--fresh", code=7)
        (folder / "broken").unlink()
        backend.run("out", "--fresh")
        assert set(computed(backend.data).values()) == {2}
        assert set(reused(folder / "out")) == {"contigs", "rrna"}


def test_another_user_computes_everything_and_cannot_read_the_first_ones_checkpoints(folder):
    look = f"cat {folder}/data/work/$(cat {folder}/job).checkpoints/genes.0/job >&2"
    write_script(folder / "aragorn", f'#!/bin/sh\n[ "$1" = -h ] || {look}\nexec aragorn "$@"\n')
    (folder / "job").touch()
    settings = "analysis = {programs.aragorn = 'aragorn', confinement.read = ['job']}"
    with Backend(folder, settings) as backend:
        (folder / "job").write_text(submit(backend, "first"))
        words = run_command(backend.config, folder / "other")
        run(["other@example.org" if word == "user@example.org" else word for word in words])
        assert set(computed(backend.data).values()) == {2} and not reused(folder / "other")
        assert "genes.0/job: Permission denied" in backend.admin(
            "jobs", "log", job_of(folder / "other")["id"]
        )


def test_a_damaged_checkpoint_of_an_earlier_job_is_computed_again(backend, equipped, folder):
    first = submit(backend, "first", "--contigs", sample(folder), NO_GENBANK)
    (backend.data / f"work/{first}.checkpoints/pfam.matches.1/records").write_text("")
    submit(backend, "second", "--contigs", sample(folder))
    assert {name for name, times in computed(backend.data).items() if times > 1} == {"pfam.matches.1"}
    assert results(folder / "second") == results(equipped.folder / "whole")


@pytest.mark.parametrize(
    ("how", "settings"),
    [
        ("delete", ""),
        ("erase", ""),
        ("wait", "attempts.keep_checkpoints = '4s'"),
        ("wait", "limits.retention = '4s'"),
    ],
)
def test_what_is_kept_goes_with_its_job_or_its_time(folder, how, settings):
    with Backend(folder, settings) as backend:
        job = submit(backend, "out")
        assert kept(backend) == {job}
        if how == "delete":
            backend.jobs("delete", job)
        elif how == "erase":
            backend.admin("erase", "--user-id", job.split("-")[0], "--yes")
        else:
            eventually(lambda: not kept(backend), 60)
        assert not kept(backend)


def test_the_oldest_give_way_to_a_users_bound(folder):
    def bound(size):
        backend.stop()
        (folder / "server.toml").write_text(f"attempts.checkpoints_per_user = {size}")
        backend.start()

    with Backend(folder) as backend:
        submit(backend, "a", "--cutoff", "501")
        [size] = backend.column("SELECT checkpoint_bytes FROM jobs")
        bound(size * 5 // 2)
        newest = {submit(backend, "b", "--cutoff", "502"), submit(backend, "c", "--cutoff", "503")}
        eventually(lambda: kept(backend) == newest, 60)
        bound(size // 2)
        submit(backend, "d", "--cutoff", "504")
        eventually(lambda: not kept(backend), 60)
