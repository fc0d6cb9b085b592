"""The tool in a Galaxy with its own login. Nothing here needs root or a Debian package."""

import json
import re
import shutil
import signal

import pytest

from galaxy_instance import ADMIN_KEY, CACHE, Galaxy, Job, User, install
from harness.backend import Backend
from harness.process import ROOT, TEST_DATA, eventually, open_folder, run

PLANEMO = CACHE / "planemo/bin/planemo"
TOOL = ROOT / "tool-xml/metapipe.xml"
CONTIGS = (TEST_DATA / "contigs.fasta", "fasta")


@pytest.fixture(scope="module")
def backend():
    with open_folder() as folder, Backend(folder) as backend:
        yield backend


@pytest.fixture(scope="module")
def galaxy(backend):
    with open_folder() as folder, Galaxy(folder, install(folder, backend.config)) as galaxy:
        yield galaxy


@pytest.fixture(scope="module")
def alice(galaxy):
    return galaxy.new_user("alice")


@pytest.fixture(scope="module")
def contigs(alice):
    return alice.upload(CONTIGS, name="Tromsø's <b>; $(true)")[0]


def test_planemo_lints_without_a_warning(tmp_path):
    # The skipped checks ask bio.tools and the Tool Shed.
    run([PLANEMO, "lint", "--fail_level", "warn", "--skip", "BioToolsValid", TOOL.parent])
    # shed_lint compares the last two folder names with the repository's URL.
    repository = shutil.copytree(TOOL.parent, tmp_path / "metapipe/tool-xml")
    skip = ["--skip", "version_bumped,BioToolsValid"]
    linted = run(
        [PLANEMO, "shed_lint", "--fail_level", "warn", "--tools", "--ensure_metadata", *skip, repository]
    )
    assert "WARNING" not in linted.stdout + linted.stderr


def test_planemo_passes_the_tools_own_tests(galaxy, tmp_path):
    engine = ["--engine", "external_galaxy", "--galaxy_url", galaxy.url, "--galaxy_admin_key", ADMIN_KEY]
    tested = run([PLANEMO, "test", *engine, galaxy.folder / "metapipe/metapipe.xml"], code=None, cwd=tmp_path)
    report = json.loads((tmp_path / "tool_test_output.json").read_text())
    tests = [test["data"] for test in report["tests"]]
    assert not [
        problem
        for test in tests
        for problem in [test["execution_problem"], test["output_problems"]]
        if problem
    ]
    assert tested.returncode == 0, tested.stdout + tested.stderr
    assert report["summary"] == {
        "num_tests": TOOL.read_text().count("<test "),
        "num_errors": 0,
        "num_failures": 0,
        "num_skips": 0,
    }


def test_green_datasets_have_summaries_and_further_outputs_are_collected(backend, alice, contigs):
    (extra := backend.folder / "extra").mkdir()
    (extra / "output.j").write_text("more")
    job = alice.submit(contigs).wait()
    shutil.rmtree(extra)

    datasets = job.datasets()
    assert re.fullmatch(
        r"12 genes on 3 contigs. Skipped: .*protein search, domains, enzymes.", datasets["genes"]["misc_info"]
    )
    assert datasets["proteins"]["misc_info"] == "12 proteins, one for each gene."
    assert all(len(d["misc_info"].splitlines()) == 1 for d in datasets.values())
    empty = {name: d["misc_info"] for name, d in datasets.items() if not d["file_size"]}
    assert set(empty) == {"functions", "domains"} and all("skipped" in info for info in empty.values())
    further = alice.call("GET", f"dataset_collections/{job.details()['output_collections']['further']['id']}")
    types = {element["element_identifier"]: element["object"]["file_ext"] for element in further["elements"]}
    assert types == {"contigs.tsv": "tabular", "output.j": "txt", "ro-crate-metadata.json": "json"}

    report = job.display("report")
    assert report.headers["content-type"].startswith("text/html") and "<svg" in report.text
    assert "Tromsø_s_b_true_" in report.content.decode()
    assert "alice" not in report.text + job.display("provenance").text


def test_red_datasets_show_the_cause(alice):
    job = alice.submit(alice.upload((TEST_DATA / "proteins.fasta", "fasta"))[0]).wait("error")
    for dataset in job.datasets().values():
        assert dataset["state"] == "error"
        assert dataset["misc_info"].startswith(
            "Error: contigs/proteins.fasta, line 2, record `UniRef50_TEST1`"
        )
        assert "give DNA sequences" in dataset["misc_info"]
    assert ["The input is not usable" in message["desc"] for message in job.details()["job_messages"]] == [
        True
    ]


def test_an_anonymous_user_is_refused(galaxy, backend):
    visitor = User(galaxy.url, {})
    job = visitor.submit(visitor.upload(CONTIGS)[0], cutoff=1).wait("error")
    assert "cannot run for an anonymous user. Hint: log in" in job.datasets()["report"]["misc_info"]
    assert backend.states(1) == []


def test_deleting_one_of_two_identical_jobs_cancels_it_and_does_not_fail_the_other(
    galaxy, backend, alice, contigs
):
    with backend.holding():
        first = alice.submit(contigs, cutoff=2)
        eventually(lambda: galaxy.runs_that_said(2, "submitted job"))
        second = alice.submit(contigs, cutoff=2)
        eventually(lambda: galaxy.runs_that_said(2, "joined job"))
        first.delete()
        eventually(lambda: backend.states(2) == ["CANCELLED", "SUBMITTED"])
    assert second.wait().remote()["id"].endswith("-2")
    assert backend.column("SELECT count(*) FROM tokens") == [0]


def test_with_detach_a_deleted_job_goes_on_and_a_rerun_joins_it(galaxy, backend, alice, contigs):
    plain = backend.config.read_text()
    with backend.holding():
        backend.config.write_text(f"{plain}\n[jobs]\non_terminate = 'detach'\n")
        first = alice.submit(contigs, cutoff=3)
        eventually(lambda: galaxy.runs_that_said(3, "submitted job"))
        backend.config.write_text(plain)
        first.delete()
        eventually(lambda: backend.column("SELECT count(*) FROM tokens") == [0])
        rerun = alice.submit(contigs, cutoff=3)
        eventually(lambda: galaxy.runs_that_said(3, "joined job"))
    assert rerun.wait().remote()["origin"] == "joined"
    assert backend.states(3) == ["FINISHED"]


def test_a_killed_job_is_started_again_but_not_for_ever(galaxy, backend, alice, contigs):
    with backend.holding():
        job = alice.submit(contigs, cutoff=4)
        [folder] = eventually(lambda: galaxy.runs_that_said(4, "submitted job"))
        galaxy.kill_jobs(signal.SIGKILL, folder)
        eventually(lambda: galaxy.runs_that_said(4, "resumed job"))
        eventually(lambda: galaxy.kill_jobs(signal.SIGKILL, folder) or job.details()["state"] == "error")
    assert all("killed again and again" in dataset["misc_info"] for dataset in job.datasets().values())
    assert len(backend.states(4)) == 1


def test_a_workflow_maps_the_tool_over_a_collection(alice, contigs, tmp_path):
    (tmp_path / "shelf").write_text(">" + CONTIGS[0].read_text().split(">")[2])
    samples = alice.collect(
        "list", {"fjord": contigs, "shelf": alice.upload((tmp_path / "shelf", "fasta"))[0]}
    )
    workflow = {
        "class": "GalaxyWorkflow",
        "inputs": {"samples": {"type": "collection", "collection_type": "list"}},
        "outputs": {"proteins": {"outputSource": "annotate/proteins"}},
        "steps": {"annotate": {"tool_id": "metapipe", "in": {"input|contigs": "samples"}}},
    }
    stored = alice.call("POST", "workflows", workflow={"yaml_content": json.dumps(workflow)})
    request = {"history_id": alice.history, "inputs": {"samples": samples}, "inputs_by": "name"}
    # The step leaves every option at its default.
    request["allow_tool_state_corrections"] = True
    invocation = alice.call("POST", f"workflows/{stored['id']}/invocations", **request)["id"]

    outputs = eventually(
        lambda: alice.call("GET", f"invocations/{invocation}")["output_collections"], interval=1
    )
    for job in alice.call("GET", f"jobs?invocation_id={invocation}"):
        Job(alice, job["id"]).wait()
    elements = alice.call("GET", f"dataset_collections/{outputs['proteins']['id']}")["elements"]
    counts = {e["element_identifier"]: e["object"]["misc_info"].split()[0] for e in elements}
    assert counts == {"fjord": "12", "shelf": "3"}


def test_compute_anew_and_an_update_get_past_galaxys_job_cache(backend, alice, contigs):
    def submit(*switches):
        inputs = {"input|contigs": contigs, "calling|cutoff": 5} | {f"results|{on}": True for on in switches}
        return alice.submit_all(inputs, use_cached_job=True)[0].wait()

    submit()
    assert submit().details()["copied_from_job_id"]
    assert [submit("fresh").remote()["id"][-2:] for _ in range(2)] == ["-2", "-3"]
    for job in submit("update"), submit("update"):
        assert not job.details()["copied_from_job_id"] and " --update " in job.details()["command_line"]
        assert job.remote()["id"].endswith("-3")


def test_further_results_are_typed_and_the_chart_is_kept_from_galaxy(backend, alice, contigs):
    (extra := backend.folder / "extra").mkdir()
    (extra / "krona.html").write_text('<script>alert("chart")</script>')
    (extra / "taxonomy.tsv").write_text("method\tdatabase\trank\ttaxon\tlineage\tcount\tunit\tpercent\n")
    (extra / "taxonomy.biom").write_text('{"format": "Biological Observation Matrix 1.0.0", "rows": []}')
    (extra / "contigs.renamed.fasta").write_text(">a\nACGT\n")
    job = alice.submit_all({"input|contigs": contigs, "input|kaiju_db": "marDB"})[0].wait()
    shutil.rmtree(extra)

    table = job.datasets()["taxonomy"]
    assert (table["extension"], table["metadata_column_names"][3]) == ("tabular", "taxon")
    chart = job.display("krona").text
    assert 'sandbox="allow-scripts"' in chart and "&lt;script&gt;alert" in chart and "<script" not in chart
    further = alice.call("GET", f"dataset_collections/{job.details()['output_collections']['further']['id']}")
    types = {element["element_identifier"]: element["object"]["file_ext"] for element in further["elements"]}
    assert (types["contigs.renamed.fasta"], types["taxonomy.biom"]) == ("fasta", "biom1")


def test_filter_takes_the_annotations_with_their_column_names(alice, contigs):
    table = alice.submit(contigs).wait().datasets()["annotations"]
    inputs = {"input": {"src": "hda", "id": table["id"]}, "cond": "c5=='-'", "header_lines": 1}
    header, *rows = (
        alice.submit_all(inputs, tool_id="Filter1")[0].wait().display("out_file1", raw=True).text.splitlines()
    )
    assert header.split("\t") == table["metadata_column_names"]
    assert {row.split("\t")[4] for row in rows} == {"-"}


def test_every_layout_of_the_same_reads_is_the_same_job(galaxy, backend, alice, tmp_path):
    layouts = {"R1": "a/1 b/1", "R2": "a/2 b/2", "a1": "a/1", "a2": "a/2", "b1": "b/1", "b2": "b/2"}
    layouts |= {"a": "a/1 a/2", "b": "b/1 b/2"}
    for name, reads in layouts.items():
        (tmp_path / name).write_text("".join(f"@{read}\nACGT\n+\nIIII\n" for read in reads.split()))
    files = dict(
        zip(layouts, alice.upload(*((tmp_path / name, "fastqsanger") for name in layouts)), strict=True)
    )

    def mates(one, other):
        return {"forward": files[one], "reverse": files[other]}

    def pair(lane):
        elements = [{"name": side, **file} for side, file in mates(f"{lane}1", f"{lane}2").items()]
        return {"src": "new_collection", "collection_type": "paired", "element_identifiers": elements}

    forms = [
        {"kind": "reads", **mates("R1", "R2")},
        {"kind": "reads", **mates("a1", "a2"), "more_0|forward": files["b1"], "more_0|reverse": files["b2"]},
        {"kind": "lanes", "pairs": alice.collect("list:paired", {lane: pair(lane) for lane in "ab"})},
        {"kind": "single", "reads": files["a"], "more_0|reads": files["b"]},
    ]
    with backend.holding():
        inputs = ({"calling|cutoff": 6, **{f"input|{k}": v for k, v in form.items()}} for form in forms)
        jobs = [alice.submit_all(form)[0] for form in inputs]
        eventually(lambda: len(galaxy.runs_that_said(6, "joined job")) == len(forms) - 1)
        assert backend.states(6) == ["SUBMITTED"]
    # Two pairs make no contig.
    for job in jobs:
        job.wait("error")


def test_a_user_frees_room_without_a_shell(galaxy, backend):
    bob = galaxy.new_user("bob")
    remote = bob.submit(bob.upload(CONTIGS)[0]).wait().remote()["id"]

    def rows(kind, ids=None):
        inputs = {"action|kind": kind, "action|ids": ids}
        job = bob.submit_all(inputs, tool_id="metapipe_storage", use_cached_job=True)[0].wait()
        return [line.split("\t") for line in job.display("jobs", raw=True).text.splitlines()[1:]]

    [[listed, _, _, status, stored]] = rows("list")
    assert (listed, status) == (remote, "finished") and int(stored) > CONTIGS[0].stat().st_size
    assert rows("some", remote)[0][3:] == rows("list")[0][3:] == ["deleted", "0"]
    assert backend.column("SELECT count(*) FROM files WHERE user_id = ?", remote.split("-")[0]) == [0]
