//! Running VSEARCH on an index of the references, and reading its tables.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;

use anyhow::{Context as _, Result, ensure};
use percent_encoding::percent_decode_str;
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;

use crate::biology::lineage::Lineage;
use crate::engine::files::{self, create, lines};
use crate::engine::operation::Workspace;
use crate::engine::program::Program;
use crate::formats::fasta::{read_fasta, write_fasta};
use crate::tool::Installed;

/// At the usual 0.8, 3% of the genera given to sequences outside the database are wrong.
pub(super) const CUTOFF: &str = "0.9";
/// VSEARCH repeats its results only on one thread, with a seed. So each run of it gets this many queries, and
/// several run at once.
const CHUNK: usize = 100;
/// The database with its index, which each of those runs would otherwise build again.
const INDEX: &str = "references.udb";
const TIES: &str = "ties.tsv";

/// The references, indexed in a workspace. Its methods take the names of FASTA files in that workspace.
pub(super) struct Index<'a> {
    vsearch: Program,
    workspace: &'a Workspace<'a>,
}

/// A file with some of the queries.
struct Chunk {
    name: String,
    queries: usize,
}

impl<'a> Index<'a> {
    pub(super) fn build(vsearch: &Installed, references: &Path, workspace: &'a Workspace) -> Result<Self> {
        let vsearch = vsearch.within(workspace.scratch);
        let mut command = vsearch.command();
        command.args(["--output", INDEX, "--dbmask", "none", "--no_progress", "--makeudb_usearch"]);
        vsearch.run(command.arg(references))?;
        Ok(Self { vsearch, workspace })
    }

    /// Returns each query's lineage, by the query's name.
    pub(super) fn classify(&self, queries: &str) -> Result<HashMap<String, Lineage>> {
        let Workspace { scratch, resources, .. } = self.workspace;
        let chunks = write_chunks(scratch, queries)?;
        // Each run holds the index, and some more.
        let index = scratch.join(INDEX).metadata()?.len();
        let fitting = (resources.memory / (index + index / 2).max(1)).max(1) as usize;
        let pool = ThreadPoolBuilder::new().num_threads(resources.threads.min(fitting)).build()?;
        let classified = chunks.par_iter().with_max_len(1).map(|chunk| self.classify_chunk(chunk));
        Ok(pool.install(|| classified.collect::<Result<Vec<_>>>())?.into_iter().flatten().collect())
    }

    fn classify_chunk(&self, chunk: &Chunk) -> Result<Vec<(String, Lineage)>> {
        let table = format!("{}.tsv", chunk.name);
        let mut command = self.vsearch.command();
        command.args(["--sintax", &chunk.name, "--sintax_cutoff", CUTOFF, "--strand", "both"]).args([
            "--tabbedout",
            &table,
            "--threads",
            "1",
            "--randseed",
            "1",
            "--quiet",
            "--db",
            INDEX,
        ]);
        self.vsearch.run(&mut command)?;
        let table = lines(files::open(&self.workspace.scratch.join(table))?);
        let parsed =
            table.map(|line| parse(&line?).context("VSEARCH wrote a line that is not a classification"));
        let lineages = parsed.collect::<Result<Vec<_>>>()?;
        ensure!(lineages.len() == chunk.queries, "VSEARCH did not classify every sequence");
        Ok(lineages)
    }

    /// Aligns each query with its `nearest` references, and returns the lineages of the best.
    pub(super) fn best_matches(
        &self,
        queries: &str,
        nearest: usize,
    ) -> Result<HashMap<String, Vec<Lineage>>> {
        let mut command = self.vsearch.command();
        command
            .args(["--usearch_global", queries, "--id", "0.8", "--query_cov", "0.8", "--top_hits_only"])
            .args(["--maxaccepts", &nearest.to_string(), "--qmask", "none", "--dbmask", "none"])
            .args(["--userout", TIES, "--userfields", "query+target", "--no_progress"])
            .args(["--threads", &self.workspace.resources.threads.to_string(), "--db", INDEX]);
        self.vsearch.run(&mut command)?;
        let mut matches = HashMap::<_, Vec<_>>::new();
        for line in lines(files::open(&self.workspace.scratch.join(TIES))?) {
            let (query, lineage) = parse_match(&line?).context("VSEARCH wrote a line that is not a match")?;
            matches.entry(query).or_default().push(lineage);
        }
        Ok(matches)
    }
}

fn write_chunks(folder: &Path, fasta: &str) -> Result<Vec<Chunk>> {
    let mut queries = Vec::new();
    read_fasta(files::open(&folder.join(fasta))?, |name, bases| {
        queries.push((name.to_owned(), bases.to_vec()));
        Ok(())
    })?;
    let write = |(index, queries): (usize, &[(String, Vec<u8>)])| {
        let chunk = Chunk { name: format!("16s-{index}.fna"), queries: queries.len() };
        let mut file = create(&folder.join(&chunk.name))?;
        queries.iter().try_for_each(|(name, bases)| write_fasta(&mut file, name, bases))?;
        file.flush()?;
        Ok(chunk)
    };
    queries.chunks(CHUNK).enumerate().map(write).collect()
}

/// Reads a query's name and the ranks that pass the cut-off. A query with no match has empty columns.
fn parse(line: &str) -> Option<(String, Lineage)> {
    match line.split('\t').collect::<Vec<_>>()[..] {
        [query, "", ..] => Some((query.into(), Lineage::default())),
        [query, _, "+" | "-", passed] => Some((query.into(), unescape(passed))),
        _ => None,
    }
}

/// Reads a query's name and the lineage in the header of its match.
fn parse_match(line: &str) -> Option<(String, Lineage)> {
    let (query, header) = line.split_once('\t')?;
    Some((query.into(), unescape(header.split_once(";tax=")?.1.trim_end_matches(';'))))
}

/// Reads the labels of a lineage as indexing wrote them.
fn unescape(labels: &str) -> Lineage {
    let labels: Vec<_> =
        labels.split(',').map(|label| percent_decode_str(label).decode_utf8_lossy()).collect();
    Lineage::labelled(labels.iter().map(AsRef::as_ref), ":").unwrap_or_default()
}
