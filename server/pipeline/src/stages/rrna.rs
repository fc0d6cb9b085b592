//! Finding ribosomal RNA genes with barrnap.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context as _, Result};

use crate::context::Context;
use crate::databases::Database;
use crate::files::{create, lines};
use crate::gene::Place;
use crate::program::Transcript;
use crate::rna::{RRNA_LEDGER, Rna};
use crate::tool::Tool;
use crate::{contigs, ledger};

/// The least of a gene that counts on a contig. It is barrnap's default.
const LEAST_SHARE: f64 = 0.25;

pub(super) fn run(context: &mut Context, _: &[Database]) -> Result<()> {
    let fasta = contigs::numbered(context)?;
    let (genes, transcript) = find(context, fasta, LEAST_SHARE)?;
    let mut file = create(&context.scratch(RRNA_LEDGER))?;
    genes.iter().try_for_each(|(contig, gene)| ledger::append(&mut file, *contig, gene))?;
    file.flush()?;

    let credit = context.credit(Tool::Barrnap);
    context.describe(format!("Ribosomal RNA genes were found with {credit} and its bacterial models."));
    if lacks_large_subunit(&transcript) {
        context.remark("23S rRNA genes were not looked for: this site's barrnap has no model of them.");
    }
    Ok(())
}

/// The genes in a numbered FASTA file of the scratch folder, with their records' numbers, in order.
pub(super) fn find(
    context: &mut Context,
    fasta: &str,
    least_share: f64,
) -> Result<(Vec<(u64, Rna)>, Transcript)> {
    let barrnap = context.program(Tool::Barrnap)?;
    let program = context.credit(Tool::Barrnap).replacen(' ', ":", 1);
    let mut command = barrnap.command();
    command.args(["--threads", &context.threads(), "--reject", &least_share.to_string(), fasta]);
    let mut genes = Vec::new();
    let transcript = barrnap.read(&mut command, |gff| {
        for line in lines(gff).filter(|line| !line.as_ref().is_ok_and(|line| line.starts_with('#'))) {
            genes.push(parse(&line?, &program).context("barrnap wrote a line that is not a gene")?);
        }
        Ok(())
    })?;
    genes.sort_by_key(|(record, gene)| (*record, gene.place.begin));
    Ok((genes, transcript))
}

fn parse(line: &str, program: &str) -> Option<(u64, Rna)> {
    let [record, _, _, begin, end, _, strand, _, attributes] = line.split('\t').collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let attribute = |name| attributes.split(';').find_map(|pair: &str| pair.strip_prefix(name));
    let (begin, end) = (begin.parse().ok()?, end.parse().ok()?);
    let gene = Rna {
        place: Place { begin, end, is_forward: strand == "+", partial: (false, false) },
        kind: "rRNA".into(),
        product: attribute("product=")?.trim_end_matches(" (partial)").into(),
        note: attribute("note=").map(String::from),
        program: program.into(),
    };
    Some((record.parse().ok()?, gene))
}

/// Debian leaves that model out for its licence, and barrnap looks for it in a folder of its own.
fn lacks_large_subunit(transcript: &Transcript) -> bool {
    let Some((_, models)) = transcript.lines().find_map(|line| line.split_once("Using database: ")) else {
        return false;
    };
    let files = [models.into(), Path::new(models).with_file_name("nonfree/bac.hmm")];
    !files.iter().any(|file| fs::read_to_string(file).is_ok_and(|text| text.contains("23S_rRNA")))
}
