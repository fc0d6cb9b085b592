"""How rightly 16S genes and reads are placed, where the truth is known."""

import random
from collections import defaultdict
from itertools import zip_longest
from pathlib import Path

from harness import reference
from harness.local import Site
from measure import Results

LEFT_OUT = 500
# Reads come from this much of each genome. The database has the whole of all but the last.
SIMULATED_BASES = 300_000
DEPTHS = {"Escherichia": 20, "Bradyrhizobium": 12, "Methanococcus": 30, "Roseobacter": 15}
ABSENT = "Roseobacter"


def genera(site: Site, out: str) -> dict[str, int]:
    rows = site.table(f"{out}/taxonomy.tsv")
    return {row["taxon"]: int(row["count"]) for row in rows if row["rank"] == "genus"}


def rrna(folder: Path, results: Results) -> None:
    """The table has totals only, so a sample has one gene at most from each family."""
    site, genes = Site(folder), reference.records(reference.SIXTEEN_S)
    random.Random(1).shuffle(genes)
    known = {gene.description: str(gene.seq) for gene in genes[LEFT_OUT:]}
    site.add("silva", "rrna", reference.write_fasta(folder / "known.fna", known))
    families: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for gene in genes[:LEFT_OUT]:
        *_, family, genus = gene.description.replace('"', "").split("; ")
        families[family].append((genus, str(gene.seq)))

    given = right = 0
    for members in zip_longest(*families.values()):
        sample = [member for member in members if member]
        contigs = {f"gene{number}": bases for number, (_, bases) in enumerate(sample)}
        site.run("out", "--mapseq", "--contigs", reference.write_fasta(folder / "sample.fna", contigs))
        placed = genera(site, "out")
        given += sum(placed.values()) - placed.get("unclassified", 0)
        right += sum(genus in placed for genus in {genus for genus, _ in sample})
    results.add(f"{LEFT_OUT} 16S genes left out of the database: given a genus", 100 * given / LEFT_OUT, "%")
    results.add("Of those genera, right", 100 * right / given, "%", least=98)


def community(folder: Path, results: Results) -> None:
    """The table has totals only, so each genome is classified alone. Then all are assembled together."""
    site = Site(folder)
    known = {f"{g} {reference.LINEAGES[g]};{g}": reference.bases(g) for g in DEPTHS if g != ABSENT}
    site.add("default", "genomes", reference.write_fasta(folder / "genomes.fna", known))
    parts = {genus: reference.bases(genus)[500_000 : 500_000 + SIMULATED_BASES] for genus in DEPTHS}

    for genus, part in parts.items():
        site.run(genus, "--kaiju", "--reads", *reference.simulate(folder, [(part, 6)]))
        placed = genera(site, genus)
        total = sum(placed.values())
        if genus == ABSENT:
            wrong = 100 * (total - placed["unclassified"]) / total
            results.add(
                f"Reads of {genus}, which the database lacks, placed at a genus", wrong, "%", most=0.5
            )
        else:
            results.add(f"Reads of {genus} placed at their genus", 100 * placed[genus] / total, "%", least=75)

    site.run(
        "all", "--reads", *reference.simulate(folder, [(parts[g], depth) for g, depth in DEPTHS.items()])
    )
    contigs = {contig.id: contig.seq for contig in reference.records(folder / "all/contigs.fasta")}
    errors = []
    for row in site.table("all/abundance.tsv"):
        if row["type"] == "contig" and int(row["length"]) >= 5000:
            probe = contigs[row["id"]][2000:2040]
            sources = [
                g
                for g, part in parts.items()
                if str(probe) in part or str(probe.reverse_complement()) in part
            ]
            errors += [abs(float(row["depth"]) / DEPTHS[genus] - 1) for genus in sources]
    results.add(
        f"Worst error in depth, of {len(errors)} contigs of 5 kb or more", 100 * max(errors), "%", most=20
    )
