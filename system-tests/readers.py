"""The programs that read our outputs next. None may complain."""

import shutil
import warnings
from urllib.parse import unquote

from Bio import SeqIO

from harness.process import run
from harness.reference import records


def gff_rows(path, kind="CDS"):
    rows = [line.split("\t") for line in path.read_text().splitlines() if not line.startswith("#")]
    return [row for row in rows if row[2] == kind]


def gff_attributes(path, kind="CDS"):
    pairs = ([pair.split("=") for pair in row[8].split(";")] for row in gff_rows(path, kind))
    return [{name: [unquote(value) for value in values.split(",")] for name, values in row} for row in pairs]


def genbank(path):
    with warnings.catch_warnings(), path.open() as file:
        warnings.simplefilter("error")
        return list(SeqIO.parse(file, "genbank"))


def features(records, kind="CDS"):
    return [(record, feature) for record in records for feature in record.features if feature.type == kind]


def assert_outputs_agree(out, contigs):
    """Each reader must give back the contigs and the genes."""
    genes = records(out / "genes.nuc.fasta")
    assert_biopython_agrees(out, contigs, genes)

    renamed = out / "contigs.renamed.fasta"
    fasta = shutil.copy(renamed if renamed.exists() else contigs, out / "indexed.fasta")
    expected = sorted(str(gene.seq) for gene in genes)
    (out / "indexed.fasta.fai").unlink(missing_ok=True)
    gffread = run(["gffread", "-x", out / "gffread.fasta", "-g", fasta, out / "genes.gff"])
    assert "Warning" not in gffread.stderr and "Error" not in gffread.stderr
    assert sorted(str(gene.seq) for gene in records(out / "gffread.fasta")) == expected

    (out / "indexed.fasta.fai").unlink()
    bedtools = run(["bedtools", "getfasta", "-s", "-name", "-tab", "-fi", fasta, "-bed", out / "genes.gff"])
    assert "WARNING" not in bedtools.stderr
    assert (
        sorted(line.split("\t")[1] for line in bedtools.stdout.splitlines() if line.startswith("CDS"))
        == expected
    )


def assert_biopython_agrees(out, contigs, genes):
    entries = genbank(out / "export.gb")
    assert [(r.id, r.seq) for r in entries] == [(c.id, c.seq) for c in records(contigs)]
    proteins = records(out / "genes.prot.fasta")
    for (record, feature), gene, protein in zip(features(entries), genes, proteins, strict=True):
        assert feature.qualifiers["locus_tag"] == [gene.id] == [protein.id]
        assert feature.extract(record.seq) == gene.seq
        assert feature.qualifiers["translation"] == [protein.seq]
        translated = gene.seq.translate(int(feature.qualifiers["transl_table"][0])).rstrip("*")
        assert all(
            ours in (theirs, "X") for ours, theirs in zip(protein.seq[1:], translated[1:], strict=True)
        )
