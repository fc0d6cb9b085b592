//! Calling protein-coding genes.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::Write;
use std::sync::{Arc, OnceLock};

use anyhow::{Result, anyhow, bail};
use metapipe_protocol::outputs;
use metapipe_protocol::text::{self, grouped};
use metapipe_sequences::Contig;
use rayon::prelude::*;
use serde::{Deserialize, Serialize, Serializer};

use super::{crispr, rrna};
use crate::biology::crispr::CrisprArray;
use crate::biology::gene::{Gene, Place};
use crate::biology::gene_caller::{Caller, MIN_GAP, VERSION};
use crate::biology::rna::Rna;
use crate::engine::error::PermanentError;
use crate::engine::files::create;
use crate::engine::operation::Workspace;
use crate::engine::records::{RecordWriter, Records};
use crate::engine::shards::{Shard, ShardOperation, ShardRecords, Sharded};
use crate::environment::Environment;
use crate::formats::fasta::write_fasta;
use crate::notes::Notes;
use crate::sample::{ContigShards, Contigs, ProteinCounts, Proteins};
use crate::stage::Stage;

pub(super) const STAGE: Stage = Stage::new("genes", "Finding genes");

/// A batch is enough to keep many threads busy, and bounds the memory.
const BATCH_BASES: usize = 4_000_000;
const BATCH_CONTIGS: usize = 10_000;
/// HMMER gives up on a file with a longer protein. No real one is as long.
const SEARCHED_RESIDUES: usize = 100_000;
/// The file in each shard's checkpoint that has a protein on each line.
const PROTEINS: &str = "proteins";

pub(super) type Plan<'a> = Arc<Sharded<'a, CallGenes<'a>>>;

pub(super) fn plan<'a>(
    env: &'a Environment,
    contigs: &'a ContigShards,
    rrna: Option<rrna::Plan<'a>>,
    arrays: crispr::Plan<'a>,
) -> Plan<'a> {
    Sharded::new(&env.engine, STAGE.name, contigs.count(), move || {
        Ok(CallGenes {
            contigs,
            rrna: rrna.as_deref().map(Sharded::as_input).transpose()?,
            arrays: arrays.as_input()?,
            caller: LazyCaller { threads: env.engine.resources.threads, loaded: OnceLock::new() },
            only_complete: env.site.parameters.complete_genes_only,
        })
    })
}

#[derive(Serialize)]
pub(super) struct CallGenes<'a> {
    contigs: &'a ContigShards,
    rrna: Option<ShardRecords<'a, Rna>>,
    arrays: ShardRecords<'a, CrisprArray>,
    caller: LazyCaller,
    only_complete: bool,
}

/// Loading the caller's models takes longer than all else in a job whose genes have their checkpoints.
struct LazyCaller {
    threads: usize,
    loaded: OnceLock<Result<Caller>>,
}

impl LazyCaller {
    fn get(&self) -> Result<&Caller> {
        let loaded = self.loaded.get_or_init(|| Caller::new(self.threads));
        loaded.as_ref().map_err(|error| anyhow!("cannot start the gene caller: {error:#}"))
    }
}

/// In a cache key, the caller stands for its version.
impl Serialize for LazyCaller {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        VERSION.serialize(serializer)
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Called {
    counts: ProteinCounts,
    /// How many genes were left out because they lay in an rRNA gene or a CRISPR array.
    spurious: u64,
}

impl ShardOperation for CallGenes<'_> {
    type Record = Gene;
    type Summary = Called;

    fn compute(
        &self,
        shard: Shard,
        workspace: &Workspace,
        records: &mut RecordWriter<Gene>,
    ) -> Result<Called> {
        let rrna = self.rrna.as_ref().map(|rrna| rrna.of(shard)).transpose()?;
        let mut rrna = rrna.unwrap_or_default().reader()?;
        let mut proteins = create(&workspace.results.join(PROTEINS))?;
        let mut arrays = self.arrays.of(shard)?.reader()?;
        let Called { mut counts, mut spurious } = Called::default();
        self.call(shard, |number, bases, mut genes| {
            let rrna = rrna.take(number)?;
            let arrays = arrays.take(number)?;
            spurious += genes.extract_if(.., |gene| is_spurious(&gene.place, &rrna, &arrays)).count() as u64;
            genes.retain(|gene| !(self.only_complete && gene.place.is_partial()));
            for gene in genes {
                let mut protein = gene.protein(bases);
                protein.truncate(SEARCHED_RESIDUES);
                counts.proteins += 1;
                counts.residues += protein.len() as u64;
                protein.push(b'\n');
                proteins.write_all(&protein)?;
                records.append(number, &gene)?;
            }
            Ok(())
        })?;
        proteins.flush()?;
        Ok(Called { counts, spurious })
    }
}

impl CallGenes<'_> {
    /// Calls `visit` with the number, the bases and the genes of each contig in turn.
    fn call(&self, shard: Shard, mut visit: impl FnMut(u64, &[u8], Vec<Gene>) -> Result<()>) -> Result<()> {
        let mut finish = |batch: Vec<(u64, Vec<u8>)>| {
            for ((number, bases), genes) in batch.iter().zip(call_all(self.caller.get()?, &batch)?) {
                let Some(genes) = genes else {
                    let length = grouped(bases.len() as u64);
                    bail!(PermanentError(format!(
                        "the contig of {length} bases has too many genes; split it"
                    )));
                };
                visit(*number, bases, genes)?;
            }
            Ok(())
        };
        let mut batch = Vec::new();
        let mut size = 0;
        self.contigs.read(shard, |number, bases| {
            batch.push((number, bases.to_vec()));
            size += bases.len();
            if size >= BATCH_BASES || batch.len() >= BATCH_CONTIGS {
                size = 0;
                finish(std::mem::take(&mut batch))?;
            }
            Ok(())
        })?;
        finish(batch)
    }
}

/// Returns the genes of each contig, in order. The longest contigs start first, so that no thread is left
/// with one at the end.
fn call_all(
    caller: &Caller,
    batch: &[(u64, Vec<u8>)],
) -> Result<impl Iterator<Item = Option<Vec<Gene>>> + use<>> {
    let mut queue: Vec<_> = batch.iter().collect();
    queue.sort_by_key(|(_, bases)| Reverse(bases.len()));
    let call = |(number, bases): &(u64, Vec<u8>)| Ok((*number, caller.call(bases)?));
    let called: Result<BTreeMap<_, _>> =
        caller.pool().install(|| queue.into_iter().par_bridge().map(call).collect());
    Ok(called?.into_values())
}

/// Returns the proteins for the searches, once every shard is called.
pub(super) fn proteins(plan: &Plan) -> Result<Proteins> {
    let shards = plan.results()?;
    Ok(Proteins(
        shards
            .iter()
            .map(|shard| Ok((shard.file(PROTEINS)?, shard.summary()?.counts)))
            .collect::<Result<_>>()?,
    ))
}

/// Writes the genes and the proteins as FASTA. Returns the genes by contig, and how many there are.
pub(super) fn gather(
    env: &Environment,
    notes: &mut Notes,
    contigs: &Contigs,
    plan: &Plan,
) -> Result<(Records<Gene>, u64)> {
    let records = plan.records()?;
    let mut genes = records.reader()?;
    let mut nucleotides = create(&env.output(outputs::GENES))?;
    let mut proteins = create(&env.output(outputs::PROTEINS))?;
    let mut count = 0;
    for contig in contigs.read()? {
        let (number, contig) = contig?;
        for (gene, index) in genes.take(number)?.iter().zip(1..) {
            count += 1;
            let header = header(&contig, gene, index);
            write_fasta(&mut nucleotides, &header, &gene.place.bases(&contig.bases))?;
            write_fasta(&mut proteins, &header, &gene.protein(&contig.bases))?;
        }
    }
    nucleotides.flush()?;
    proteins.flush()?;

    notes.record_version("frugal", VERSION);
    notes.cite("Prodigal: Hyatt et al. (2012), doi:10.1093/bioinformatics/bts429");
    notes.describe(format!(
        "{} genes were predicted on contigs of at least {} bases with frugal {VERSION}, a port of Prodigal's \
         metagenomic mode, and not across runs of {MIN_GAP} or more Ns.",
        if env.site.parameters.complete_genes_only { "Complete protein-coding" } else { "Protein-coding" },
        contigs.cutoff,
    ));
    if let spurious @ 1.. = plan.summaries()?.iter().map(|called| called.spurious).sum() {
        let spurious = text::count(spurious, "predicted gene");
        notes.describe(format!("The results leave out {spurious} that lay in rRNA genes or CRISPR arrays."));
    }
    Ok((records, count))
}

/// Ribosomal RNA and CRISPR arrays hold open reading frames that code for nothing.
fn is_spurious(gene: &Place, rrna: &[Rna], arrays: &[CrisprArray]) -> bool {
    rrna.iter().any(|rna| gene.lies_mostly_in(&rna.place) || rna.place.lies_mostly_in(gene))
        || arrays.iter().any(|array| gene.lies_mostly_in(&array.place))
}

/// Returns a gene's FASTA header, as Prodigal writes it.
fn header(contig: &Contig, Gene { place, table }: &Gene, index: usize) -> String {
    let id = Gene::id(contig, index);
    let strand = if place.is_forward { 1 } else { -1 };
    format!(
        "{id} # {} # {} # {strand} # partial={};transl_table={table}",
        place.begin,
        place.end,
        place.partial_flags()
    )
}
