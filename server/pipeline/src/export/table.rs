//! `annotations.tsv`: one row for each gene and database match, or one for a gene without any.

use std::io::{Result, Write};

use metapipe_client::input::Contig;
use metapipe_client::text::cell;

use super::Annotated;

pub(super) fn write_header(file: &mut impl Write) -> Result<()> {
    writeln!(
        file,
        "gene\tcontig\tstart\tend\tstrand\tpartial\tproduct\tdatabase\tsubject\tidentity\tevalue\tbitscore"
    )
}

pub(super) fn write_contig(file: &mut impl Write, contig: &Contig, genes: &[Annotated]) -> Result<()> {
    for annotated @ Annotated { id, gene, hits } in genes {
        let (strand, partial) = (annotated.strand(), gene.partial_flags());
        let place =
            format!("{}\t{}\t{}\t{}\t{strand}\t{partial}", cell(id), cell(&contig.id), gene.begin, gene.end);
        if hits.is_empty() {
            writeln!(file, "{place}\t\t\t\t\t\t")?;
        }
        for hit in hits {
            let (product, subject) = (cell(&hit.product), cell(&hit.subject));
            writeln!(
                file,
                "{place}\t{product}\t{}\t{subject}\t{}\t{:e}\t{}",
                hit.database, hit.identity, hit.evalue, hit.bitscore
            )?;
        }
    }
    Ok(())
}
