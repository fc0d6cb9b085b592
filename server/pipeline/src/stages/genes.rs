//! Calling genes, a batch of contigs at a time, so that memory does not grow with the assembly.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::Write;

use anyhow::{Result, bail};
use metapipe_client::input::Contig;
use metapipe_client::jobs::names;
use rayon::prelude::*;

use crate::caller::{self, Caller, MIN_GAP};
use crate::context::Context;
use crate::databases::Database;
use crate::failure::Hopeless;
use crate::files::{create, write_fasta};
use crate::gene::{self, Gene, Place};
use crate::rna::{RRNA_LEDGER, Rna};
use crate::{contigs, ledger};

/// Enough to keep many threads busy.
const BATCH_BASES: usize = 4_000_000;
const BATCH_CONTIGS: usize = 10_000;
/// HMMER gives up on a file with a longer protein. No real one is half as long.
const SEARCHED_RESIDUES: usize = 100_000;

pub(super) fn run(context: &mut Context, _: &[Database]) -> Result<()> {
    let parameters = context.site.parameters.clone();
    let caller = Caller::new(context.resources.threads)?;
    let mut rrna = ledger::Reader::<Rna>::open_if_any(&context.scratch(RRNA_LEDGER))?;
    let mut nucleotides = create(&context.output(names::GENES))?;
    let mut proteins = create(&context.output(names::PROTEINS))?;
    let mut queries = create(&context.scratch(contigs::PROTEINS))?;
    let mut calls = create(&context.scratch(gene::LEDGER))?;

    let mut contigs = contigs::read(context)?.peekable();
    if contigs.peek().is_none() {
        bail!(Hopeless(format!("no contig reaches the cutoff of {} bases; lower it", parameters.cutoff)));
    }
    while contigs.peek().is_some() {
        let batch = next_batch(&mut contigs)?;
        for ((number, contig), mut genes) in batch.iter().zip(call_all(&caller, &batch)?) {
            let rrna = rrna.take(*number)?;
            genes.retain(|gene| !rrna.iter().any(|rna| is_spurious(&gene.place, &rna.place)));
            genes.retain(|gene| !(parameters.complete_genes_only && gene.place.is_partial()));
            for (gene, index) in genes.iter().zip(1..) {
                context.findings.genes += 1;
                let (header, protein) = (header(contig, gene, index), gene.protein(contig));
                write_fasta(&mut nucleotides, &header, &gene.place.bases(contig))?;
                write_fasta(&mut proteins, &header, &protein)?;
                let searched = &protein[..protein.len().min(SEARCHED_RESIDUES)];
                write_fasta(&mut queries, &context.findings.genes.to_string(), searched)?;
                ledger::append(&mut calls, *number, gene)?;
            }
        }
    }
    [nucleotides, proteins, queries, calls].iter_mut().try_for_each(Write::flush)?;

    context.record_version("frugal", caller::VERSION);
    context
        .findings
        .citations
        .push("Prodigal: Hyatt et al. (2012), doi:10.1093/bioinformatics/bts429".into());
    context.describe(format!(
        "{} genes were predicted on contigs of at least {} bases with frugal {}, a port of Prodigal's metagenomic \
         mode, and not across runs of {MIN_GAP} or more Ns.",
        if parameters.complete_genes_only { "Complete protein-coding" } else { "Protein-coding" },
        parameters.cutoff,
        caller::VERSION,
    ));
    Ok(())
}

/// Ribosomal RNA holds open reading frames that code for nothing.
fn is_spurious(gene: &Place, rrna: &Place) -> bool {
    2 * gene.overlap(rrna) > gene.length().min(rrna.length())
}

/// As Prodigal writes it.
fn header(contig: &Contig, Gene { place, table }: &Gene, index: usize) -> String {
    let (id, strand) = (Gene::id(contig, index), if place.is_forward { 1 } else { -1 });
    format!(
        "{id} # {} # {} # {strand} # partial={};transl_table={table}",
        place.begin,
        place.end,
        place.partial_flags()
    )
}

fn next_batch(contigs: &mut impl Iterator<Item = Result<(u64, Contig)>>) -> Result<Vec<(u64, Contig)>> {
    let (mut batch, mut bases) = (Vec::new(), 0);
    while bases < BATCH_BASES && batch.len() < BATCH_CONTIGS {
        let Some((number, contig)) = contigs.next().transpose()? else { break };
        bases += contig.bases.len();
        batch.push((number, contig));
    }
    Ok(batch)
}

/// The genes of each contig, in order. The longest start first, so that no thread is left with one
/// at the end.
fn call_all(caller: &Caller, batch: &[(u64, Contig)]) -> Result<impl Iterator<Item = Vec<Gene>>> {
    let mut queue: Vec<_> = batch.iter().collect();
    queue.sort_by_key(|(_, contig)| Reverse(contig.bases.len()));
    let call = |(number, contig): &(u64, Contig)| match caller.call(&contig.bases)? {
        Some(genes) => Ok((*number, genes)),
        None => bail!(Hopeless(format!("the contig {} has too many genes; split it", contig.id))),
    };
    let called: Result<BTreeMap<_, _>> =
        caller.pool().install(|| queue.into_iter().par_bridge().map(call).collect());
    Ok(called?.into_values())
}
