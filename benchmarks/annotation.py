"""What genes are called and named, and at what cost, beside Prodigal, Pyrodigal, Prokka and InterProScan."""

import gzip
import json
import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from harness import reference
from harness.local import Site
from harness.process import Command, binary, run, shared_data
from measure import Results, Usage, measure, race

# A gene is known by its contig, its strand and where its stop codon is.
Key = tuple[str, str, int]


def key(contig: str, strand: str, start: int, end: int) -> Key:
    return contig, strand, end if strand == "+" else start


def assembly(folder: Path, sample: str) -> Path:
    if sample == "R. denitrificans":
        return reference.write_fasta(folder / "roseobacter.fna", {"genome": reference.bases("Roseobacter")})
    (folder / sample).write_bytes(gzip.decompress(shared_data(f"{sample}-contigs.fasta.gz").read_bytes()))
    return folder / sample


def local(site: Site, contigs: Path, *settings: str) -> Command:
    options: Command = ["--contigs", contigs, "--out-dir", site.folder / "out"]
    return ["env", f"METAPIPE_DATABASES={site.databases}", *settings, binary(), "run", "--local", *options]


def afresh(site: Site, command: Command) -> Usage:
    shutil.rmtree(site.folder / "out", ignore_errors=True)
    return measure(command)


def percent(hits: Iterable[object]) -> float:
    verdicts = [bool(hit) for hit in hits]
    return 100 * sum(verdicts) / len(verdicts)


def genes(folder: Path, results: Results) -> None:
    """Whole `--local` runs with no program on PATH, so that they only call genes."""
    site = Site(folder)
    for sample in "SRR1620013", "ERZ1761047", "R. denitrificans":
        contigs = assembly(folder, sample)
        meta: Command = ["-p", "meta", "-i", contigs, "-o", "/dev/null"]
        commands: dict[str, Command] = {
            "metapipe run --local": local(site, contigs, "PATH="),
            "pyrodigal -j 2": [reference.environment() / "bin/pyrodigal", "-j", "2", *meta],
        }
        if sample != "R. denitrificans":
            commands["prodigal"] = ["prodigal", "-q", *meta]
        usages = race(commands, lambda: shutil.rmtree(folder / "out", ignore_errors=True), rounds=3)
        for name, usage in usages.items():
            results.add(f"Genes of {sample}: {name}", usage.seconds, f" s ({usage.cpu:.2f} s of CPU)")
        ratio = usages["metapipe run --local"].seconds / usages["pyrodigal -j 2"].seconds
        results.add(
            f"Genes of {sample} against Pyrodigal", ratio, "x", most=None if sample[0] == "S" else 0.7
        )


def repeats(folder: Path, results: Results) -> None:
    """One contig that is all repeat, at two lengths."""
    site = Site(folder)
    for unit in "CA", "CAT", "ATG", "CATGCCGCC":
        files = (
            reference.write_fasta(folder / "repeat", {"repeat": unit * (length // len(unit))})
            for length in (400_000, 1_600_000)
        )
        short, long = (afresh(site, local(site, file, "PATH=")).cpu for file in files)
        results.add(f"CPU time for 1.6 Mb of {unit}", long, " s")
        results.add(f"That against 0.4 Mb of {unit}", long / short, "x", most=4.4)


def usage_by_stage(site: Site) -> list[dict[str, Any]]:
    """What the provenance says that each stage of the last job used."""
    [attempt] = json.loads((site.folder / "out/provenance.json").read_text())["job"]["attempts"]
    return list(attempt["usage"])


def scaling(folder: Path, results: Results) -> None:
    """The time is with RNA genes and a search. The memory is the worker's own, with no program run."""
    site, one = Site(folder), assembly(folder, "ERZ1761047").read_text()
    add_proteins(site)

    def copies(count: int) -> Path:
        (folder / "many").write_text("".join(one.replace(">", f">{n}_") for n in range(count)))
        return folder / "many"

    small, large = (afresh(site, local(site, copies(count))) for count in (1, 10))
    results.add("Annotating 10 copies of ERZ1761047 against one", large.seconds / small.seconds, "x", most=11)
    for count in 10, 40:
        afresh(site, local(site, copies(count), "PATH="))
        # The worker resets its peak for each stage, so the kernel's figure is that of the last stage alone.
        peak = max(stage["peak_memory_bytes"] for stage in usage_by_stage(site))
        results.add(f"Peak memory, genes of {count} copies of ERZ1761047", peak / 2**20, " MiB")
    results.add("The report on those 40 copies", (folder / "out/report.html").stat().st_size / 1024, " KiB")


def add_proteins(site: Site) -> Path:
    proteins = reference.named_proteins("Escherichia", "Bradyrhizobium")
    site.add("named", "proteins", reference.write_fasta(site.folder / "named.faa", proteins))
    return site.folder / "named.faa"


def genes_by_key(site: Site) -> dict[Key, dict[str, str]]:
    rows = site.genes("out")
    return {key(row["contig"], row["strand"], int(row["start"]), int(row["end"])): row for row in rows}


def prokka(folder: Path, results: Results) -> None:
    """Both search the named proteins of two other genomes."""
    site, database = Site(folder), folder / "prokka/kingdom/Bacteria/sprot"
    database.parent.mkdir(parents=True)
    shutil.copy(add_proteins(site), database)
    run(["makeblastdb", "-dbtype", "prot", "-in", database])

    for sample in "ERZ1761047", "R. denitrificans":
        contigs = assembly(folder, sample)
        # Prokka would otherwise tidy the database's names, and differ for that alone.
        options: Command = [
            "--metagenome",
            "--rawproduct",
            "--cpus",
            2,
            "--force",
            "--prefix",
            "p",
            "--quiet",
        ]
        theirs = measure(
            ["prokka", "--dbdir", folder / "prokka", "--outdir", folder / "p", *options, contigs]
        )
        ours = afresh(site, local(site, contigs))
        rows = genes_by_key(site)
        products = {
            gene: row["product"] for gene, row in rows.items() if row["type"] == "CDS" and row["product"]
        }
        named = prokka_products(folder / "p/p.gff")

        results.add(f"{sample}: genes that Prokka names", len(named), "")
        results.add(f"{sample}: genes named here", len(products), "")
        results.add(f"{sample}: Prokka's named here too", percent(map(products.get, named)), "%", least=95)
        same = (products[gene].lstrip("'") == product for gene, product in named.items() if gene in products)
        results.add(f"{sample}: of those, with the same product", percent(same), "%", least=90)
        results.add(f"{sample}: CPU time of Prokka", theirs.cpu, " s")
        results.add(f"{sample}: CPU time against Prokka", ours.cpu / theirs.cpu, "x", most=0.333)


def prokka_products(gff: Path) -> dict[Key, str]:
    rows = (line.split("\t") for line in gff.read_text().splitlines() if "\tCDS\t" in line)
    products = {
        key(row[0], row[6], int(row[3]), int(row[4])): " ".join(unquote(row[8].split("product=")[1]).split())
        for row in rows
    }
    return {gene: product for gene, product in products.items() if product != "hypothetical protein"}


def published(folder: Path, results: Results) -> None:
    """Compares our EC numbers for R. denitrificans with those that it was published with."""
    site = Site(folder)
    add_proteins(site)
    site.run("out", "--contigs", assembly(folder, "R. denitrificans"))
    published_enzymes(genes_by_key(site), results)


def strand_of(feature: Any) -> str:
    return "+" if feature.location.strand == 1 else "-"


def published_enzymes(ours: dict[Key, dict[str, str]], results: Results) -> None:
    """A gene can have several EC numbers. It agrees if it shares one with the published gene."""

    def our_numbers(feature: Any) -> set[str]:
        gene = key("genome", strand_of(feature), feature.location.start + 1, feature.location.end)
        numbers = ours.get(gene, {}).get("ec", "")
        return set(numbers.split(",")) if numbers else set()

    def is_compatible(one: str, other: str) -> bool:
        return all(a == b or "-" in (a, b) for a, b in zip(one.split("."), other.split("."), strict=False))

    enzymes = [
        (set(feature.qualifiers["EC_number"]), our_numbers(feature))
        for feature in reference.genome("Roseobacter").features
        if "EC_number" in feature.qualifiers
    ]
    both = [(theirs, given) for theirs, given in enzymes if given]
    exact = percent(theirs & given for theirs, given in both)
    results.add(f"Of {len(both)} genes with an EC number in both: exact agreement", exact, "%", least=80)
    compatible = percent(
        any(is_compatible(one, other) for one in theirs for other in given) for theirs, given in both
    )
    results.add("The same, where a dash matches any number", compatible, "%")
    recall = percent(theirs & given for theirs, given in enzymes)
    results.add(f"Of {len(enzymes):,} genes with a published EC number: given that number", recall, "%")


def domains(folder: Path, results: Results) -> None:
    """A call counts as found if the gene with the same stop codon has that Pfam family."""
    site, profiles = Site(folder), reference.gecco("hmmer/Pfam.h3m")
    site.add("pfam", "domains", profiles, "--terms", reference.gecco("interpro/interpro.json"))
    at_hand = set(re.findall(r"PF\d{5}", run(["hmmstat", profiles]).stdout))
    site.run("out", "--contigs", assembly(folder, "SRR1620013"), "--cutoff", "0")
    genes = {
        row["gene"]: key(row["contig"], row["strand"], int(row["start"]), int(row["end"]))
        for row in site.genes("out")
    }
    ours = {(genes[row["gene"]], row["accession"]) for row in site.table("out/domains.tsv")}

    proteins = {}
    for protein in reference.records(shared_data("SRR1620013-proteins.fasta.gz")):
        if match := re.fullmatch(r"(\S+)_\d+ # (\d+) # (\d+) # (-?)1 .*", protein.description):
            proteins[protein.id] = key(
                match[1].replace("-", "_"), match[4] or "+", int(match[2]), int(match[3])
            )
        elif match := re.fullmatch(r"(\S+)_(\d+)_(\d+)_([+-])", protein.id):
            proteins[protein.id] = key(match[1].replace("-", "_"), match[4], int(match[2]), int(match[3]))
    lines = gzip.decompress(shared_data("SRR1620013-interproscan.tsv.gz").read_bytes()).decode().splitlines()
    calls = {(proteins[row[0]], row[4]) for row in (line.split("\t") for line in lines) if row[4] in at_hand}
    results.add(
        f"InterProScan's {len(calls)} Pfam calls within reach found",
        percent(call in ours for call in calls),
        "%",
        least=93,
    )
