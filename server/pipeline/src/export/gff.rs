//! GFF version 3.

use std::io::{Result, Write};

use metapipe_client::input::Contig;
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode as escape};

use super::Annotated;

/// What must be escaped in a sequence id, and in an attribute's value.
const IN_SEQID: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'.')
    .remove(b':')
    .remove(b'^')
    .remove(b'*')
    .remove(b'$')
    .remove(b'@')
    .remove(b'!')
    .remove(b'+')
    .remove(b'_')
    .remove(b'?')
    .remove(b'-')
    .remove(b'|');
const IN_VALUE: &AsciiSet = &CONTROLS.add(b'%').add(b';').add(b'=').add(b'&').add(b',');

pub(super) fn write_header(file: &mut impl Write) -> Result<()> {
    writeln!(file, "##gff-version 3")
}

pub(super) fn write_contig(file: &mut impl Write, contig: &Contig, genes: &[Annotated]) -> Result<()> {
    let seqid = escape(&contig.id, IN_SEQID);
    writeln!(file, "##sequence-region {seqid} 1 {}", contig.bases.len())?;
    for annotated @ Annotated { id, gene, .. } in genes {
        write!(file, "{seqid}\tmetapipe\tCDS\t{}\t{}\t.\t{}\t0\t", gene.begin, gene.end, annotated.strand())?;
        write!(
            file,
            "ID={};partial={};transl_table={}",
            escape(id, IN_VALUE),
            gene.partial_flags(),
            gene.table
        )?;
        write_attribute(file, "product", annotated.product().map(str::to_owned).into_iter())?;
        write_attribute(file, "inference", annotated.inferences())?;
        write_attribute(file, "Note", annotated.notes())?;
        writeln!(file)?;
    }
    Ok(())
}

fn write_attribute(file: &mut impl Write, name: &str, values: impl Iterator<Item = String>) -> Result<()> {
    let values: Vec<_> = values.map(|value| escape(&value, IN_VALUE).to_string()).collect();
    if values.is_empty() { Ok(()) } else { write!(file, ";{name}={}", values.join(",")) }
}
