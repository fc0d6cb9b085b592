"""The searches beside the bare programs, in CPU time on one thread, and what reusing them saves."""

import json
import random
import re
import shutil
from pathlib import Path

from annotation import add_proteins, assembly, local, usage_by_stage
from harness import reference
from harness.local import Site
from harness.process import Command
from measure import Results, measure

# The prefilter was tuned on ERZ1761047, Methanothermobacter and Roseobacter.
UNSEEN = ["Escherichia", "Methanococcus", "Thermococcus"]
LARGE = ["Bradyrhizobium", "Escherichia", "Methanosarcina"]
CONTIG_BASES = 100_000
# With so many copies of the 20,000 proteins, a database has a quarter of Swiss-Prot's letters, or all.
QUARTER, WHOLE = 5, 22


def contigs_of(folder: Path, genera: list[str]) -> Path:
    return reference.write_fasta(folder / "genomes.fna", reference.contigs(genera, CONTIG_BASES))


def stage_cpu(site: Site, stage: str, *options: str | Path) -> float:
    """Runs a job on one thread, and returns what its provenance says that a stage used."""
    shutil.rmtree(site.folder / "out", ignore_errors=True)
    site.run("out", *options, *site.settings("threads = 1"))
    return float(next(used["cpu_seconds"] for used in usage_by_stage(site) if used["stage"] == stage))


def write_database(path: Path, copies: int) -> Path:
    """Real proteins, and shuffled copies of them that match nothing."""
    rng, proteins = random.Random(1), {}
    for protein in reference.records(reference.UNIPROT):
        proteins[protein.description] = letters = str(protein.seq)
        for copy in range(1, copies):
            proteins[f"{copy}_{protein.id} shuffled"] = "".join(rng.sample(letters, len(letters)))
    return reference.write_fasta(path, proteins)


def diamond(folder: Path, results: Results) -> None:
    site = Site(folder)
    small, large = assembly(folder, "ERZ1761047"), contigs_of(folder, LARGE)
    for copies, samples in (QUARTER, [(small, 0.5), (large, 1.05)]), (WHOLE, [(small, 0.5)]):
        site.add("uniprot", "proteins", write_database(folder / "uniprot.faa", copies))
        [database] = site.databases.glob("uniprot/*.dmnd")
        for contigs, most in samples:
            ours = stage_cpu(site, "proteins", "--contigs", contigs)
            queries = folder / "out/genes.prot.fasta"
            bare: Command = ["diamond", "blastp", "--sensitive", "-c1", "--threads", 1, "--db", database]
            # These decide which matches we list.
            bare = [*bare, "--evalue", "1e-5", "--query-cover", 50]
            theirs = measure([*bare, "--query", queries, "--out", folder / "bare.tsv"]).cpu
            matched = {line.split()[0] for line in (folder / "bare.tsv").read_text().splitlines()}
            also = matched & {row["gene"] for row in site.table("out/annotations.tsv") if row["subject"]}

            what = f"{queries.read_text().count('>'):,} proteins in {database.stat().st_size / 1e6:.0f} MB"
            results.add(f"{what}: DIAMOND by hand", theirs, " s")
            results.add(f"{what}: our search against that", ours / theirs, "x", most=most)
            share = 100 * len(also) / len(matched)
            results.add(
                f"{what}: its {len(matched):,} genes with a match that have one here", share, "%", least=99
            )


def hmmer(folder: Path, results: Results) -> None:
    """Overlapping domains are dropped after the search, so the stage's own records are compared."""
    site = Site(folder)
    site.add("pfam", "domains", reference.gecco("hmmer/Pfam.h3m"))
    for name in ["ERZ1761047", *UNSEEN]:
        contigs = contigs_of(folder, [name]) if name in UNSEEN else assembly(folder, name)
        ours = stage_cpu(site, "interproscan", "--contigs", contigs)
        queries = folder / "out/genes.prot.fasta"
        genes = [protein.id for protein in reference.records(queries)]
        found = set()
        for records in folder.glob("out/.metapipe-local/work/*/pfam.matches.*/records"):
            for number, text in (line.split("\t") for line in records.read_text().splitlines()):
                domain = json.loads(text)
                place = domain["start"], domain["end"], domain["score"]
                found.add((genes[int(number) - 1], domain["model"]["name"], *place))

        bare: Command = ["hmmsearch", "--cut_ga", "--cpu", 0, "--noali", "-o", "/dev/null"]
        theirs = measure(
            [*bare, "--domtblout", folder / "bare", site.databases / "pfam/profiles", queries]
        ).cpu
        rows = (line.split() for line in (folder / "bare").read_text().splitlines() if line[0] != "#")
        domains = {(row[0], row[3], int(row[19]), int(row[20]), float(row[13])) for row in rows}

        results.add(f"{name}: hmmsearch by hand", theirs, " s")
        results.add(f"{name}: our search against that", ours / theirs, "x", most=0.6)
        share = 100 * len(found & domains) / len(domains)
        results.add(
            f"{name}: of its {len(domains):,} domains, {len(found & domains):,} found", share, "%", least=99.5
        )
        results.add(f"{name}: domains that it lacks", len(found - domains), "", most=0)


def reuse(folder: Path, results: Results) -> None:
    """Whole `--local` runs in one folder, each of which changes one thing."""
    site = Site(folder)
    add_proteins(site)
    site.add("pfam", "domains", reference.gecco("hmmer/Pfam.h3m"))
    site.add("silva", "rrna", reference.SIXTEEN_S)
    command = local(site, assembly(folder, "ERZ1761047"))
    first = measure(command).cpu
    results.add("CPU time of a first job", first, " s")
    results.add(
        "Without GenBank, against that", measure([*command, "--genbank=false"]).cpu / first, "x", most=0.15
    )
    results.add("With 16S taxonomy, against that", measure([*command, "--mapseq"]).cpu / first, "x")
    site.add("uniprot", "proteins", reference.UNIPROT)
    results.add("With one more database, against that", measure(command).cpu / first, "x")


def sintax(folder: Path, results: Results) -> None:
    """The bare program classifies a tenth of the reads, and its time is multiplied by ten."""
    site, rng = Site(folder), random.Random(1)
    site.add("silva", "rrna", reference.SIXTEEN_S)
    genes = [str(gene.seq).upper() for gene in reference.records(reference.SIXTEEN_S)]
    reads = [re.sub("[^ACGT]", "A", rng.choice(genes)[600:750]) for _ in range(50_000)]
    fastq = "".join(f"@{number}\n{read}\n+\n{'F' * len(read)}\n" for number, read in enumerate(reads))
    (folder / "reads.fastq").write_text(fastq)
    ours = stage_cpu(site, "mapseq", "--mapseq", "--reads", folder / "reads.fastq")

    tenth = reference.write_fasta(folder / "tenth.fna", {str(n): read for n, read in enumerate(reads[::10])})
    bare: Command = ["vsearch", "--sintax", tenth, "--strand", "both", "--threads", 1]
    theirs = (
        10 * measure([*bare, "--db", site.databases / "silva/rrna.fasta", "--tabbedout", "/dev/null"]).cpu
    )
    results.add("50,000 16S reads: SINTAX by hand on all", theirs, " s")
    results.add("Finding them, and classifying a sample of 5,000, against that", ours / theirs, "x")
