"""`metapipe databases`, against nginx with the publishers' paths."""

import gzip
import hashlib
import json
import shutil
import subprocess
import tarfile

import pytest

from harness import reference
from harness.backend import Backend
from harness.process import TEST_DATA, binary, eventually, write_script
from harness.publisher import PFAM, UNIPROT
from harness.reference import records, write_fasta

PROTEINS = TEST_DATA / "proteins.fasta"
CONTIGS = ["--contigs", TEST_DATA / "contigs.fasta"]
FIRST = str(records(PROTEINS)[0].seq)


def listed(site):
    return [line.split()[:4] for line in site.metapipe("databases", "list").stdout.splitlines()[1:]]


def test_known_names_are_found_verified_and_searched(site, folder, publisher):
    publisher.put_swissprot()
    publisher.put_with_metalink(f"{UNIPROT}/uniref/uniref50", "uniref50.fasta.gz", PROTEINS.read_text())
    publisher.put_pfam(folder)
    silva = "fileadmin/silva_databases/release_138_2/Exports/SILVA_138.2_SSURef_NR99_tax_silva.fasta.gz"
    publisher.put_with_checksum(silva, ">A1.1.9 Bacteria;P;C;O;F;Vibrio;Vibrio sp.\nACGUACGU\n")

    for name in "SwissProt", "uniref50", "pfam", "silva":
        site.metapipe("databases", "add", name, "--mirror", publisher.url)
    assert listed(site) == [
        ["pfam", "domains", "37.0", "1"],
        ["silva", "rrna", "138.2", "1"],
        ["swissprot", "proteins", "2026_01", "1"],
        ["uniref50", "proteins", "2026_01", "4"],
    ]
    assert not list(site.databases.glob(".downloads/*"))

    assert site.run("out", *CONTIGS).stdout.endswith("4 named. Searched: UniRef50, Swiss-Prot, Pfam.\n")
    enzymes = [(row["gene_name"], row["ec"], row["ec_evidence"], row["go"]) for row in site.genes("out")]
    assert enzymes[:2] == [
        ("ackA", "2.7.2.1", "Swiss-Prot:P00001", ""),
        ("", "2.7.2.3", "Pfam:PF99999", "GO:0016301"),
    ]
    digest = hashlib.sha256((publisher.files / PFAM / "Pfam-A.hmm.gz").read_bytes()).hexdigest()
    assert (
        json.loads((folder / "out/provenance.json").read_text())["versions"]["pfam"]
        == f"37.0 sha256:{digest}"
    )

    site.metapipe("databases", "remove", "pfam")
    assert len(listed(site)) == len(list(site.databases.glob(".releases/*/"))) == 3
    assert "there is no database pfam" in site.metapipe("databases", "remove", "pfam", code=2).stderr


@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_killed_download_goes_on_unless_the_file_has_changed(site, publisher, is_replaced):
    proteins = gzip.decompress(reference.UNIPROT.read_bytes())[:2_000_000]
    publisher.put_with_checksum("big.faa", proteins)
    publisher.put("slow", "")
    add = ["databases", "add", "big", "--kind", "proteins", "--from", f"{publisher.url}/big.faa"]
    with subprocess.Popen([binary(), *add], env=site.environment, stderr=subprocess.DEVNULL) as first:
        eventually(
            lambda: any(part.stat().st_size for part in site.databases.glob(".downloads/big/*/big.faa"))
        )
        assert "is being added already" in site.metapipe(*add, code=6).stderr
        first.kill()
    assert listed(site) == []

    (publisher.files / "slow").unlink()
    if is_replaced:
        proteins = proteins[:1_500_000]
        publisher.put_with_checksum("big.faa", proteins)
    site.metapipe(*add)
    [_, status, sent] = [request for request in publisher.requests("GET") if request[0] == "/big.faa"][-1]
    assert (status, int(sent) < len(proteins)) == (("200", False) if is_replaced else ("206", True))
    assert hashlib.sha256(proteins).hexdigest() in site.metapipe("databases", "list").stdout


def test_a_damaged_missing_or_oversized_download_adds_nothing(site, publisher):
    def add(name, code):
        url = f"{publisher.url.replace('//', '//user:hunter2@')}/{name}?key=hunter2"
        said = site.metapipe("databases", "add", "marref", "--from", url, code=code).stderr
        assert "hunter2" not in said
        return said

    publisher.put_with_checksum("a.faa", PROTEINS.read_text())
    publisher.put("a.faa", PROTEINS.read_text().replace("M", "W"))
    assert "a.faa has the checksum" in add("a.faa", 3)
    assert "answers 404" in add("none.faa", 3)
    with (publisher.files / "huge.faa").open("wb") as sparse:
        sparse.truncate(2 * shutil.disk_usage(site.folder).free)
    assert "free some room" in add("huge.faa", 8)
    assert listed(site) == []


def test_a_file_of_the_wrong_kind_is_refused_by_name(site, folder):
    (folder / "cut.gz").write_bytes(reference.UNIPROT.read_bytes()[:200_000])
    for kind, path, words in [
        ("proteins", TEST_DATA / "contigs.fasta", "contigs.fasta is FASTA of DNA or RNA"),
        ("proteins", TEST_DATA / "reads_R1.fastq.gz", "is reads in FASTQ"),
        ("proteins", folder / "cut.gz", "cut.gz cannot be indexed"),
        ("proteins", folder / "none", "none cannot be read"),
        ("domains", PROTEINS, "is FASTA of proteins"),
        ("domains", "/usr/share/barrnap/db/bac.hmm", "not of proteins"),
        ("rrna", TEST_DATA / "contigs.fasta", "has no lineage"),
        ("genomes", TEST_DATA / "contigs.fasta", "does not say what `NODE_1"),
        ("genomes", TEST_DATA, "holds no Kraken 2 index"),
    ]:
        assert words in site.metapipe("databases", "add", "x", "--kind", kind, "--from", path, code=3).stderr
    for name in "../x", "diamond":
        said = site.metapipe(
            "databases", "add", name, "--kind", "proteins", "--from", PROTEINS, code=2
        ).stderr
        assert "cannot name a database" in said
    assert listed(site) == list(site.databases.glob(".releases/*/")) == []


def test_genomes_come_with_taxon_ids_or_as_a_built_index(site, folder):
    nodes = [(1, 1, "no rank", "root"), (2, 1, "domain", "Bacteria"), (662, 2, "genus", "Vibrio")]
    (folder / "nodes.dmp").write_text(
        "".join(f"{n}\t|\t{up}\t|\t{rank}\t|\t\t|\n" for n, up, rank, _ in nodes)
    )
    (folder / "names.dmp").write_text(
        "".join(f"{n}\t|\t{name}\t|\t\t|\tscientific name\t|\n" for n, *_, name in nodes)
    )
    write_fasta(
        folder / "genomes.fna", {"a|kraken:taxid|662": str(records(TEST_DATA / "contigs.fasta")[0].seq)}
    )
    site.add("first", "genomes", folder / "genomes.fna", "--taxonomy", folder)
    site.add("second", "genomes", site.databases / "first/kraken2")
    with tarfile.open(folder / "index.tar.gz", "w:gz") as archive:
        archive.add(site.databases / "second/kraken2", "k2_test")
    site.add("default", "genomes", folder / "index.tar.gz")

    site.run("out", *CONTIGS, "--kaiju")
    named = [row for row in site.table("out/taxonomy.tsv") if row["taxon"] != "unclassified"]
    assert [(row["database"], row["lineage"]) for row in named] == [
        ("default", "Bacteria"),
        ("default", "Bacteria;;;;;Vibrio"),
    ]


def test_a_new_database_makes_a_result_stale_and_a_new_release_only_old(site, folder):
    site.run("out", *CONTIGS)
    site.add("mine", "proteins", PROTEINS, "--release", "1")
    again = site.run("out", *CONTIGS)
    assert "submitting a new job" in again.stderr and "4 named" in again.stdout
    site.add("mine", "proteins", PROTEINS, "--release", "2")
    reused = site.run("out", *CONTIGS).stderr
    assert "found finished job" in reused and "made with mine 1" in reused and "--update" in reused


def test_updates_follow_every_change_and_a_rollback_finds_the_earlier_job(site, folder):
    def job(*options):
        said = site.run("out", *CONTIGS, *options).stderr
        assert "earlier results:" not in said
        return json.loads((folder / "out/provenance.json").read_text())["job"]["id"][-1]

    site.add("mine", "proteins", PROTEINS, "--release", "1")
    changes = ["", "max_evalue = 1e-9", "sensitivity = 'fast'"]
    assert [job("--update", *site.settings(change)) for change in changes] == ["1", "2", "3"]
    assert [job(*site.settings(change)) for change in changes] == ["1", "2", "3"]


def test_replacing_a_database_does_not_disturb_a_running_attempt(site, folder):
    site.add("uniref50", "proteins", PROTEINS, "--release", "old")
    wait = f"while [ -e {folder}/wait ]; do sleep 0.1; done"
    write_script(folder / "diamond", f'#!/bin/sh\n{wait}\nexec diamond "$@"\n')
    (folder / "wait").touch()
    with Backend(folder, "analysis = {programs.diamond = 'diamond', databases.dir = 'databases'}") as backend:
        backend.run("out", "--detach")
        eventually(lambda: backend.notes("metapipe.stage") == ["Searching UniRef50"])
        site.add(
            "uniref50", "proteins", write_fasta(folder / "new.faa", {"a other": FIRST}), "--release", "new"
        )
        (folder / "wait").unlink()
        assert "4 named" in backend.run("out").stdout
    assert "UniRef50 (release old)" in (folder / "out/report.html").read_text()


def test_a_site_warns_only_of_what_the_results_lack(site, folder):
    assert "protein search" in site.run("none", *CONTIGS).stderr
    site.add("swissprot", "proteins", PROTEINS)
    ended = site.run("out", *CONTIGS, "--interproscan=false", "--priam=false")
    assert ended.stdout.endswith("4 named. Searched: Swiss-Prot.\n") and "warning" not in ended.stderr
    report = (folder / "out/report.html").read_text()
    assert "Searched: Swiss-Prot." in report and "UniRef50" not in report and "MarRef" not in report
    assert json.loads((folder / "out/provenance.json").read_text())["skipped_stages"] == [
        "uniref50",
        "marref",
    ]
    assert "Skipped: MarRef" in site.run("marine", *CONTIGS, "--uniref50=false").stdout


def test_another_setting_or_program_makes_a_result_old(site, folder):
    site.add("mine", "proteins", PROTEINS)
    site.run("out", *CONTIGS, *site.settings("sensitivity = 'fast'"))
    assert "earlier results" not in site.run("out", *CONTIGS, *site.settings("sensitivity = 'fast'")).stderr
    write_script(folder / "diamond", "#!/bin/sh\necho diamond version 9.9\n")
    said = site.run(
        "out", *CONTIGS, *site.settings("max_evalue = 1e-9\nprograms.diamond = './diamond'")
    ).stderr
    assert all(words in said for words in ("with sensitivity fast", "has 1e-9", "now has 9.9", "--update"))
