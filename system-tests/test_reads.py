"""Reads and taxonomy, with fastp, MEGAHIT, minimap2, VSEARCH, Kraken 2 and Krona."""

import gzip
import json
import re
from xml.etree import ElementTree

import pytest

from harness import reference
from harness.local import Site
from harness.process import ROOT, TEST_DATA, open_folder, run, write_script
from harness.reference import records, write_fasta
from readers import assert_outputs_agree

FORWARD, REVERSE = TEST_DATA / "reads_R1.fastq.gz", TEST_DATA / "reads_R2.fastq.gz"
PLANTED = [contig.seq for contig in records(TEST_DATA / "contigs.fasta")]
TAXONOMY = ["--mapseq", "--kaiju"]


def assert_planted(contigs):
    assert contigs and all(
        any(c.seq in p or c.seq.reverse_complement() in p for p in PLANTED) for c in contigs
    )


def test_megahit_assembles_the_reads_in_any_folder(site, folder):
    name = "a b,c;$(touch x)"
    site.run(name, "--reads", FORWARD, REVERSE, "--min-contig-length", "4000")
    [contig] = records(folder / name / "contigs.fasta")
    assert_planted([contig])
    assert_outputs_agree(folder / name, folder / name / "contigs.fasta")

    facts = json.loads((folder / name / "provenance.json").read_text())
    assert f"v{facts['versions']['megahit']}" in run(["megahit", "--version"]).stdout
    assert facts["reads"]["pairs"] > 800 and facts["contigs"]["count"] == 1


def test_single_end_reads_are_assembled(site, folder):
    site.run("out", "--reads", FORWARD)
    assert_planted(records(folder / "out/contigs.fasta"))
    depths = [float(row["depth"]) for row in site.table("out/abundance.tsv") if row["type"] == "contig"]
    assert depths == [pytest.approx(10, rel=0.05)] * 2


def test_trimming_that_leaves_nothing_stops_the_job(site, folder):
    (folder / "poor.fastq").write_text(
        gzip.decompress(FORWARD.read_bytes()).decode().replace("I" * 50, "#" * 50)
    )
    assert "trimming left none of the" in site.run("out", "--reads", folder / "poor.fastq", code=7).stderr
    assert len(list(folder.glob("out/.metapipe-local/logs/*"))) == 1


def test_the_cause_in_megahits_own_log_reaches_the_user_and_the_operator(site, folder):
    (folder / "settings.toml").write_text("analysis = {threads = 1, megahit = 'cramped'}")
    write_script(folder / "cramped", '#!/bin/sh\nulimit -v 150000\nexec megahit "$@"\n')
    said = site.run("out", "--reads", FORWARD, "--settings", folder / "settings.toml", code=7).stderr
    [reason] = re.findall("the job failed: (.*)", said)
    assert reason.startswith("MEGAHIT ran out of memory") and "/" not in reason
    [log] = folder.glob("out/.metapipe-local/logs/*")
    assert "std::bad_alloc" in log.read_text()


@pytest.fixture(scope="module")
def pieces():
    """Parts of three genomes. The first has a 16S gene."""
    genera = {"Roseobacter": 690_000, "Methanococcus": 400_000, "Escherichia": 1_000_000}
    return {genus: reference.bases(genus)[start : start + 20_000] for genus, start in genera.items()}


@pytest.fixture(scope="module")
def classifier(pieces):
    """A site that knows all but the last of them."""
    with open_folder() as folder:
        site = Site(folder)
        known = {
            f"{g} {reference.LINEAGES[g]};{g};{g} <b>": pieces[g] for g in ("Roseobacter", "Methanococcus")
        }
        site.add("mardb", "genomes", write_fasta(folder / "genomes.fna", known))
        site.add("silva", "rrna", reference.SIXTEEN_S)
        yield site


def shares(site, out, method, rank):
    rows = [
        row for row in site.table(f"{out}/taxonomy.tsv") if (row["method"], row["rank"]) == (method, rank)
    ]
    return {row["taxon"]: float(row["percent"]) for row in rows}


def test_reads_are_counted_by_organism_and_by_contig(classifier, pieces):
    depths = dict(zip(pieces, (20, 10, 10), strict=True))
    reads = reference.simulate(classifier.folder, [(pieces[genus], depth) for genus, depth in depths.items()])
    classifier.run("reads", "--reads", *reads, *TAXONOMY, "--kaiju-db", "marDB")

    expected = {"Roseobacter": 50, "Methanococcus": 25, "unclassified": 25}
    assert shares(classifier, "reads", "Kraken 2", "genus") == pytest.approx(expected, abs=1)
    assert shares(classifier, "reads", "SINTAX", "class")["Alphaproteobacteria"] > 80
    rrna = [row for row in classifier.table("reads/taxonomy.tsv") if row["method"] == "SINTAX"]
    assert {row["unit"] for row in rrna if row["rank"] == "family"} == {"16S genes", "16S reads"}
    assert {row["unit"] for row in rrna if row["rank"] == "genus"} == {"16S genes"}

    contigs = {contig.id: contig.seq for contig in records(classifier.folder / "reads/contigs.fasta")}
    for row in classifier.table("reads/abundance.tsv"):
        if row["type"] == "contig" and int(row["length"]) > 5000:
            probe = contigs[row["id"]][1000:1040]
            [genus] = [
                g for g in pieces if str(probe) in pieces[g] or str(probe.reverse_complement()) in pieces[g]
            ]
            assert float(row["depth"]) == pytest.approx(depths[genus], rel=0.2)
    report = (classifier.folder / "reads/report.html").read_text()
    assert all(words in report for words in ("Methanococcus", "on the contigs", "Trimming removed"))
    chart = (classifier.folder / "reads/krona.html").read_text()
    assert 'name="Roseobacter _b_"' in chart and "default-src 'none'" in chart
    assert not re.search(r'<(script|link|img)[^>]* (src|href)="https?:', chart)


def test_contigs_are_classified_and_a_batch_compares_its_samples(classifier, pieces):
    folder = classifier.folder
    write_fasta(folder / "all.fna", pieces)
    write_fasta(folder / "one.fna", {"one": pieces["Methanococcus"]})
    (folder / "sheet.csv").write_text("name,contigs\nall,all.fna\none,one.fna\n")
    named = {
        title: protein
        for title, protein in reference.named_proteins("Escherichia").items()
        if "porin" in title
    }
    classifier.add("porins", "proteins", write_fasta(folder / "porins.faa", named))
    options = ["--local", "--out-dir", folder / "batch", *TAXONOMY, "--kaiju-db", "marDB"]
    classifier.metapipe("batch", folder / "sheet.csv", *options)

    assert shares(classifier, "batch/all", "SINTAX", "genus") == {"Roseobacter": 100, "unclassified": 0}
    assert "The sample has no 16S genes" in (folder / "batch/one/report.html").read_text()
    taxa = [
        row
        for row in classifier.table("batch/taxa.tsv")
        if (row["method"], row["rank"]) == ("Kraken 2", "genus")
    ]
    assert {row["taxon"]: (row["all"], row["one"]) for row in taxa} == {
        "Roseobacter": ("20000", "0"),
        "Methanococcus": ("20000", "20000"),
        "unclassified": ("20000", "0"),
    }
    functions = classifier.table("batch/functions.tsv")
    assert functions and all(int(row["all"]) > 0 and row["one"] == "0" for row in functions)


def test_galaxy_is_told_each_tables_columns_and_a_summary(classifier):
    folder = classifier.folder
    classifier.add("uniref50", "proteins", TEST_DATA / "proteins.fasta")
    (folder / "seed").write_text(f"# STOCKHOLM 1.0\na {records(TEST_DATA / 'proteins.fasta')[0].seq}\n//\n")
    run(["hmmbuild", folder / "hmm", folder / "seed"])
    run(["hmmpress", folder / "hmm"])
    classifier.add("own", "domains", folder / "hmm.h3m")
    options = ["--kaiju", "--kaiju-db", "marDB", "--galaxy-metadata", folder / "galaxy.json"]
    classifier.run("results", "--reads", FORWARD, REVERSE, *options)

    said = json.loads((folder / "galaxy.json").read_text())
    for dataset in ElementTree.parse(ROOT / "tool-xml/metapipe.xml").iter("data"):
        text = (folder / dataset.get("from_work_dir")).read_text()
        assert text and not said[dataset.get("name")]["info"].startswith("Empty")
        for action in dataset.iter("action"):
            assert action.get("default").split(",") == text.splitlines()[0].split("\t")
    assert said["domains"]["info"] == "9 genes: 1 with a domain, 0 with a GO term."


def test_a_marine_choice_never_falls_back_on_another_database(classifier):
    ended = classifier.run(
        "other", "--contigs", TEST_DATA / "contigs.fasta", *TAXONOMY, "--mapseq-db", "silvaMar"
    )
    assert ended.stdout.endswith("rRNA taxonomy, genome taxonomy.\n")
    assert "metapipe databases add silvamar" in ended.stderr
