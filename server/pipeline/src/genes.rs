//! Calling genes, a batch of contigs at a time, so that memory does not grow with the assembly.

mod caller;
mod code;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Write};

use anyhow::{Context as _, Result, bail};
use metapipe_client::input::{Contig, ContigReader, Limits};
use metapipe_client::jobs::names;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::caller::Caller;
use super::{Context, Hopeless, Status, Writer, create};

/// Enough to keep many threads busy.
const BATCH_BASES: usize = 4_000_000;
const BATCH_CONTIGS: usize = 10_000;
const LINE_WIDTH: usize = 60;
/// In the scratch folder: for each analysed contig, a line with its genes as JSON.
const CALLS: &str = "genes.jsonl";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Gene {
    /// The first and last base on the contig, counted from 1.
    pub(super) begin: usize,
    pub(super) end: usize,
    pub(super) is_forward: bool,
    /// Whether it runs off the contig's left and right end.
    pub(super) partial: (bool, bool),
    /// The NCBI translation table: 11, or 4 for Mycoplasma-like contigs.
    pub(super) table: u8,
}

impl Gene {
    /// `number` counts the contig's genes from 1.
    pub(super) fn id(contig: &Contig, number: usize) -> String {
        format!("{}_{number}", contig.id)
    }

    /// As Prodigal writes it: `01` runs off the right end.
    pub(super) fn partial_flags(&self) -> String {
        format!("{}{}", u8::from(self.partial.0), u8::from(self.partial.1))
    }

    pub(super) fn protein(&self, contig: &Contig) -> Vec<u8> {
        let (lacks_start, lacks_stop) =
            if self.is_forward { self.partial } else { (self.partial.1, self.partial.0) };
        code::translate(&self.bases(contig), self.table, !lacks_start, !lacks_stop)
    }

    fn bases(&self, contig: &Contig) -> Vec<u8> {
        let bases = &contig.bases[self.begin - 1..self.end];
        if self.is_forward { bases.to_vec() } else { code::reverse_complement(bases) }
    }
}

pub(super) fn run(context: &mut Context) -> Result<Status> {
    context.record_version("prodigal-rs", caller::VERSION);
    let caller = Caller::new();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(context.threads)
        .stack_size(caller::STACK_BYTES)
        .build()?;
    let mut nucleotides = create(&context.output(names::GENES))?;
    let mut proteins = create(&context.output(names::PROTEINS))?;
    let mut calls = create(&context.scratch(CALLS))?;

    let mut contigs = contigs(context)?.peekable();
    if contigs.peek().is_none() {
        bail!(Hopeless(format!(
            "no contig reaches the cutoff of {} bases; lower it",
            context.task.parameters.cutoff
        )));
    }
    while contigs.peek().is_some() {
        let batch = next_batch(&mut contigs)?;
        let called = pool.install(|| call_all(&caller, &batch));
        for (contig, genes) in batch.iter().zip(called) {
            let mut genes = genes
                .ok_or_else(|| Hopeless(format!("the contig {} has too many genes; split it", contig.id)))?;
            genes.retain(|gene| {
                !context.task.parameters.complete_genes_only || gene.partial == (false, false)
            });
            for (gene, number) in genes.iter().zip(1..) {
                let (id, strand, flags) =
                    (Gene::id(contig, number), if gene.is_forward { 1 } else { -1 }, gene.partial_flags());
                let header = format!(
                    "{id} # {} # {} # {strand} # partial={flags};transl_table={}",
                    gene.begin, gene.end, gene.table
                );
                write_record(&mut nucleotides, &header, &gene.bases(contig))?;
                write_record(&mut proteins, &header, &gene.protein(contig))?;
            }
            writeln!(calls, "{}", serde_json::to_string(&genes)?)?;
        }
    }
    [nucleotides, proteins, calls].iter_mut().try_for_each(Write::flush)?;
    Ok(Status::Ran)
}

/// Each analysed contig with the genes that [`run`] kept, in the order of the FASTA outputs.
pub(super) fn called(context: &Context) -> Result<impl Iterator<Item = Result<(Contig, Vec<Gene>)>>> {
    let mut lines = BufReader::new(File::open(context.scratch(CALLS))?).lines();
    Ok(contigs(context)?.map(move |contig| {
        let line = lines.next().context("the gene calls end early")??;
        Ok((contig?, serde_json::from_str(&line)?))
    }))
}

/// The contigs that reach the cutoff. Any client may have uploaded them, so they are checked again.
fn contigs(context: &Context) -> Result<impl Iterator<Item = Result<Contig>> + use<>> {
    let (path, cutoff) = (context.contigs.clone(), context.task.parameters.cutoff as usize);
    // A file system that is away is worth another attempt; what the file holds is not.
    File::open(&path).context("cannot open the contigs")?;
    let reader = ContigReader::open(&path, Limits::default(), caller::MAX_BASES);
    let unusable = move |error: metapipe_client::Error| {
        let problem = error.to_string().replacen(&*path.to_string_lossy(), "the contigs", 1);
        anyhow::Error::from(Hopeless(format!("{problem}; {}", error.hint())))
    };
    let reader = reader.map_err(&unusable)?.map(move |contig| contig.map_err(&unusable));
    Ok(reader.filter(move |contig| !contig.as_ref().is_ok_and(|contig| contig.bases.len() < cutoff)))
}

fn next_batch(contigs: &mut impl Iterator<Item = Result<Contig>>) -> Result<Vec<Contig>> {
    let (mut batch, mut bases) = (Vec::new(), 0);
    while bases < BATCH_BASES && batch.len() < BATCH_CONTIGS {
        let Some(contig) = contigs.next().transpose()? else { break };
        bases += contig.bases.len();
        batch.push(contig);
    }
    Ok(batch)
}

/// The genes of each contig, in order. The longest start first, so that no thread is left with one
/// at the end.
fn call_all(caller: &Caller, batch: &[Contig]) -> Vec<Option<Vec<Gene>>> {
    let mut queue: Vec<_> = batch.iter().enumerate().collect();
    queue.sort_by_key(|(_, contig)| Reverse(contig.bases.len()));
    let called: BTreeMap<_, _> =
        queue.into_iter().par_bridge().map(|(index, contig)| (index, caller.call(&contig.bases))).collect();
    called.into_values().collect()
}

fn write_record(file: &mut Writer, header: &str, sequence: &[u8]) -> std::io::Result<()> {
    writeln!(file, ">{header}")?;
    sequence.chunks(LINE_WIDTH).try_for_each(|line| file.write_all(line).and_then(|()| file.write_all(b"\n")))
}
