//! Taxonomy from 16S rRNA with VSEARCH's SINTAX, for the genes on contigs and for the reads that hold a
//! part of one.

mod sampled_reads;
mod vsearch;

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context as _, Result};
use serde::Serialize;

use self::vsearch::{CUTOFF, Index};
use crate::biology::lineage::{Community, GENUS, Lineage, RANKS, SPECIES};
use crate::biology::rna::Rna;
use crate::biology::rrna::{SMALL_SUBUNIT, is_substantial};
use crate::databases::{Kind, Snapshot};
use crate::engine::files::{self, HashedFile, create};
use crate::engine::operation::{Operation, Workspace};
use crate::engine::records::{RecordWriter, Records};
use crate::environment::Environment;
use crate::formats::fasta::{read_fasta, write_fasta};
use crate::notes::Notes;
use crate::sample::{Contigs, Reads};
use crate::site::Site;
use crate::stage::{Needs, Stage};
use crate::tool::{Installed, Tool};

pub(super) const STAGE: Stage = Stage {
    is_wanted: |site| site.parameters.mapseq,
    tools: &[Tool::Barrnap, Tool::Vsearch],
    needs: Needs::Databases { find: |site| site.of_kind(Kind::Rrna), command: Site::rrna_command },
    ..Stage::new("mapseq", "Classifying rRNA")
};

const QUERIES: &str = "16s.fna";
/// How many of a query's nearest references are aligned, to find those that are equally good.
const ALIGNED: usize = 32;
const MOST_ALIGNED: usize = 1000;
const CROWDED: &str = "crowded.fna";

/// The lineage of the 16S gene that begins at this base of its contig.
pub(super) type GeneLineage = (usize, Lineage);

pub(super) fn run(
    env: &Environment,
    notes: &mut Notes,
    reads: Option<&Reads>,
    contigs: &Contigs,
    rrna: &Records<Rna>,
) -> Result<(Vec<Community>, Records<GeneLineage>)> {
    let database = STAGE.databases(&env.site).pop().context("there is no database")?;
    let vsearch = env.installed(Tool::Vsearch)?;
    // On a cluster's node that lacks barrnap, this fails, and no empty community is reported.
    let barrnap = env.installed(Tool::Barrnap)?;
    let classify = |notes: &mut Notes, unit, queries, ranks| {
        let classify = Classify { queries, ranks, vsearch: &vsearch, database: database.snapshot()? };
        let computed = env.engine.get_or_compute(unit, &classify)?;
        let counts: BTreeMap<_, _> = computed.summary()?.into_iter().collect();
        if counts.is_empty() {
            notes.remark(format!("The sample has no {unit} to classify."));
        }
        let community =
            Community { program: "SINTAX", database: database.title().into(), unit, ranks, counts };
        anyhow::Ok((community, computed.records()?))
    };

    let (of_genes, lineages) = classify(notes, "16S genes", Queries::OnContigs { contigs, rrna }, SPECIES)?;
    let mut communities = vec![of_genes];
    let program = notes.credit(&vsearch);
    let credit = notes.credit_database(&database);
    notes.cite("SINTAX: Edgar (2016), doi:10.1101/074161");
    notes.describe(format!(
        "16S rRNA genes were classified in {credit} with SINTAX in {program} (cut-off {CUTOFF}), and only \
         to the rank at which their equally good matches agreed."
    ));
    if let Some(reads) = reads {
        // A read is too short to tell genera apart: SINTAX spreads the reads of one over its relatives.
        let (sample, census) = sampled_reads::draw(env, reads, &barrnap)?;
        communities.push(classify(notes, "16S reads", Queries::InReads(sample), GENUS)?.0);
        notes.describe(format!(
            "Reads were classified in the same way, but only down to the family: {}.",
            census.describe(barrnap.title())
        ));
    }
    Ok((communities, lineages))
}

/// Where the 16S sequences are taken from.
#[derive(Serialize)]
enum Queries<'a> {
    OnContigs {
        contigs: &'a Contigs,
        rrna: &'a Records<Rna>,
    },
    /// Related 16S genes assemble badly or into one, and a contig has lost their abundance.
    InReads(HashedFile),
}

#[derive(Serialize)]
struct Classify<'a> {
    queries: Queries<'a>,
    /// How many ranks are told apart, from the domain down.
    ranks: usize,
    vsearch: &'a Installed,
    database: Snapshot,
}

impl Operation for Classify<'_> {
    type Record = GeneLineage;
    type Summary = Vec<(Lineage, u64)>;

    fn compute(
        &self,
        workspace: &Workspace,
        records: &mut RecordWriter<GeneLineage>,
    ) -> Result<Self::Summary> {
        let mut genes = Vec::new();
        let queries = workspace.scratch.join(QUERIES);
        match &self.queries {
            Queries::OnContigs { contigs, rrna } => genes = write_genes(contigs, rrna, &queries)?,
            Queries::InReads(sample) => drop(fs::copy(sample.path()?, &queries)?),
        }
        if queries.metadata()?.len() == 0 {
            return Ok(Vec::new());
        }

        let index = Index::build(self.vsearch, &self.database.database.path, workspace)?;
        let mut lineages = index.classify(QUERIES)?;
        self.break_ties(&index, workspace, &mut lineages)?;
        let mut counts = BTreeMap::new();
        for lineage in lineages.values_mut() {
            lineage.truncate(self.ranks);
            *counts.entry(lineage.clone()).or_default() += 1;
        }
        for ((contig, begin), query) in genes.into_iter().zip(1_u64..) {
            records.append(contig, &(begin, lineages.remove(&query.to_string()).unwrap_or_default()))?;
        }
        Ok(counts.into_iter().collect())
    }
}

impl Classify<'_> {
    /// Cuts each lineage off where the query's equally good matches disagree. Among those, SINTAX takes the
    /// first in the file every time, and so reports it with full confidence.
    fn break_ties(
        &self,
        index: &Index,
        workspace: &Workspace,
        lineages: &mut HashMap<String, Lineage>,
    ) -> Result<()> {
        let mut ties = index.best_matches(QUERIES, ALIGNED)?;
        // A common organism can fill all the places. Genes are few enough to look further.
        if matches!(self.queries, Queries::OnContigs { .. })
            && ties.values().any(|tied| tied.len() >= ALIGNED)
        {
            let mut crowded = create(&workspace.scratch.join(CROWDED))?;
            read_fasta(files::open(&workspace.scratch.join(QUERIES))?, |query, bases| {
                let is_crowded = ties.get(query).is_some_and(|tied| tied.len() >= ALIGNED);
                Ok(if is_crowded { write_fasta(&mut crowded, query, bases) } else { Ok(()) }?)
            })?;
            crowded.flush()?;
            ties.extend(index.best_matches(CROWDED, MOST_ALIGNED)?);
        }
        for (query, lineage) in lineages {
            let tied = ties.get(query).map_or(&[][..], Vec::as_slice);
            let conflicts =
                tied.iter().flat_map(|one| tied.iter().filter_map(|other| one.first_conflict(other)));
            lineage.truncate(conflicts.min().unwrap_or(RANKS.len()));
        }
        Ok(())
    }
}

/// Writes the 16S genes on the contigs, and returns the contig and the first base of each.
fn write_genes(contigs: &Contigs, rrna: &Records<Rna>, path: &Path) -> Result<Vec<(u64, usize)>> {
    let mut queries = create(path)?;
    let mut genes = rrna.reader()?;
    let mut found = Vec::new();
    for contig in contigs.read()? {
        let (number, contig) = contig?;
        for gene in
            genes.take(number)?.iter().filter(|gene| gene.product == SMALL_SUBUNIT && is_substantial(gene))
        {
            found.push((number, gene.place.begin));
            write_fasta(&mut queries, &found.len().to_string(), &gene.place.bases(&contig.bases))?;
        }
    }
    queries.flush()?;
    Ok(found)
}
