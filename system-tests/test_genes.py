"""Gene calling against Prodigal and Pyrodigal, and the outputs against their readers."""

import gzip
import json
import random
from datetime import UTC, datetime, timedelta

import pytest

from harness import reference
from harness.process import TEST_DATA, run, shared_data
from harness.reference import records, write_fasta
from readers import assert_outputs_agree, features, genbank, gff_rows

FIRST = str(records(TEST_DATA / "contigs.fasta")[0].seq)


def spans(path):
    return {(row[0], int(row[3]), int(row[4]), row[6]) for row in gff_rows(path)}


@pytest.mark.parametrize("sample", ["SRR1620013", "ERZ1761047"])
def test_the_genes_are_those_that_prodigal_calls(site, folder, sample):
    assembly, contigs = shared_data(f"{sample}-contigs.fasta.gz"), folder / "contigs.fasta"
    contigs.write_bytes(gzip.decompress(assembly.read_bytes()))
    run(["prodigal", "-q", "-p", "meta", "-f", "gff", "-i", contigs, "-o", folder / "prodigal.gff"])
    # Without barrnap, which would take out the genes that Prodigal calls inside rRNA.
    site.environment["PATH"] = ""
    site.run("out", "--contigs", assembly)

    theirs, ours = spans(folder / "prodigal.gff"), spans(folder / "out/genes.gff")
    print(
        f"{sample}: {len(ours & theirs)} of Prodigal's {len(theirs)} genes, and {len(ours - theirs)} others"
    )
    assert len(ours & theirs) >= 0.97 * max(len(theirs), len(ours))
    assert_outputs_agree(folder / "out", contigs)


def test_the_genes_are_exactly_those_that_pyrodigal_calls(site, folder):
    rng = random.Random(1)
    real = [
        *records(shared_data("SRR1620013-contigs.fasta.gz")),
        *records(shared_data("ERZ1761047-contigs.fasta.gz"))[:8],
    ]
    contigs = {contig.id: str(contig.seq) for contig in real} | {
        "long": reference.bases("Roseobacter")[:150_000]
    }
    for gc in range(20, 81, 5):
        contigs[f"random{gc}"] = "".join(
            rng.choices("GCAT", [gc, gc, 100 - gc, 100 - gc], k=rng.randrange(500, 9000))
        )
    write_fasta(folder / "in", contigs)
    pyrodigal = reference.environment() / "bin/pyrodigal"
    run([pyrodigal, "-p", "meta", "-f", "gff", "-i", folder / "in", "-o", folder / "theirs.gff"])
    site.environment["PATH"] = ""
    site.run("out", "--contigs", folder / "in")
    assert spans(folder / "out/genes.gff") == spans(folder / "theirs.gff")


def test_no_gene_spans_a_scaffold_gap(site, folder):
    write_fasta(folder / "in", {"scaffold": FIRST[:700] + "N" * 300 + FIRST[1000:2400]})
    run(
        [
            "prodigal",
            "-q",
            "-m",
            "-p",
            "meta",
            "-f",
            "gff",
            "-i",
            folder / "in",
            "-o",
            folder / "prodigal.gff",
        ]
    )
    site.run("out", "--contigs", folder / "in")
    assert spans(folder / "out/genes.gff") == spans(folder / "prodigal.gff")
    assert [row[3:5] for row in gff_rows(folder / "out/genes.gff")] == [["1073", "1252"], ["1374", "2399"]]


def test_punctuation_stays_in_a_name(site, folder):
    write_fasta(folder / "in", {"bin#3/k141=7,a": FIRST[:2400]})
    site.run("out", "--contigs", folder / "in")
    assert not (folder / "out/contigs.renamed.fasta").exists()
    assert_outputs_agree(folder / "out", folder / "in")
    run(["gt", "gff3validator", folder / "out/genes.gff"])


def test_every_reader_takes_any_contig_name(site, folder):
    odd = ['a"b', "ø|<i>;=,%", "bp", "123", "/x=1", "#1", "track1", "50%", "a%41"]
    names = ["x" * length for length in [*range(1, 70), 900]] + odd
    write_fasta(folder / "in", {f'{name} "a" {"long " * 40}': f"{FIRST[:1300]}NRY" for name in names})
    ended = site.run("out", "--contigs", folder / "in")
    assert_outputs_agree(folder / "out", folder / "in")
    run(["gt", "gff3validator", folder / "out/genes.gff"])
    assert "5 contig names had to be replaced" in (folder / "out/report.html").read_text()
    assert "contigs.renamed.fasta" in ended.stderr


def test_genbank_has_the_topology_the_source_and_the_jobs_date(site, folder):
    write_fasta(folder / "in", {"1 length=2400 circular=true": FIRST[:2400], "2": FIRST[:1300]})
    site.run("out", "--contigs", folder / "in")
    entries = genbank(folder / "out/export.gb")
    assert [entry.annotations["topology"] for entry in entries] == ["circular", "linear"]
    assert all(source.qualifiers["organism"] == ["metagenome"] for _, source in features(entries, "source"))
    submitted = datetime.fromisoformat(
        json.loads((folder / "out/provenance.json").read_text())["job"]["submitted"]
    )
    assert datetime.now(UTC) - submitted < timedelta(hours=1)
    assert entries[0].annotations["date"] == submitted.strftime("%d-%b-%Y").upper()


def test_rna_genes_are_the_published_ones_and_hold_no_protein(site, folder):
    start, end = 690_000, 720_000
    write_fasta(folder / "in", {"g": "G" * 600, "operon": reference.bases("Roseobacter")[start:end]})
    site.run("out", "--contigs", folder / "in")
    assert_outputs_agree(folder / "out", folder / "in")

    ours = genbank(folder / "out/export.gb")
    found = {kind: [feature for _, feature in features(ours, kind)] for kind in ("tRNA", "rRNA", "CDS")}
    published = [f for f in reference.genome("Roseobacter").features if start < f.location.start < end]
    trna = [feature.qualifiers["product"] for feature in published if feature.type == "tRNA"]
    assert trna and all(product in [gene.qualifiers["product"] for gene in found["tRNA"]] for product in trna)
    [small] = [feature for feature in found["rRNA"] if feature.qualifiers["product"] == ["16S ribosomal RNA"]]
    assert abs(small.location.start + start - 703_241) < 10
    assert not any(gene.location.start in small and gene.location.end in small for gene in found["CDS"])
    assert len(gff_rows(folder / "out/genes.gff", "tRNA")) == len(found["tRNA"])
    assert [row["type"] for row in site.genes("out")].count("tRNA") == len(found["tRNA"])
    assert "23S rRNA genes were not looked for" in (folder / "out/report.html").read_text()


def test_a_gene_that_prodigal_calls_inside_rrna_is_dropped(site, folder):
    write_fasta(
        folder / "in", {record.id: str(record.seq).upper() for record in records(reference.SIXTEEN_S)[:20]}
    )
    assert site.run("with", "--contigs", folder / "in").stdout.startswith("0 genes")
    site.environment["PATH"] = ""
    without = site.run("without", "--contigs", folder / "in")
    assert not without.stdout.startswith("0 genes") and "Skipped: rRNA genes, tRNA genes" in without.stdout
    assert "apt install aragorn barrnap" in without.stderr


def test_real_bgzip_is_read_whole_or_refused(site, folder):
    (folder / "in").write_bytes(gzip.decompress(shared_data("SRR1620013-contigs.fasta.gz").read_bytes()))
    run(["bgzip", "--keep", folder / "in"])
    plans = [
        json.loads(site.run("out", "--dry-run", "--contigs", folder / name).stdout)
        for name in ("in", "in.gz")
    ]
    assert plans[0] == plans[1]

    whole = (folder / "in.gz").read_bytes()
    (folder / "in.gz").write_bytes(whole[: int.from_bytes(whole[16:18], "little") + 1])
    assert (
        "the compressed file is truncated"
        in site.run("out", "--dry-run", "--contigs", folder / "in.gz", code=3).stderr
    )
