//! Drawing a bounded, seeded sample of the reads that hold a part of a 16S gene.
//!
//! The forward reads are dealt at random into batches, which barrnap searches in turn until it has found
//! enough. So each 16S read is as likely to be drawn as any other, wherever in the file it is.

use std::io::{self, Write};
use std::iter;
use std::path::{Path, PathBuf};

use anyhow::Result;
use fastrand::Rng;
use metapipe_protocol::text::grouped;
use serde::{Deserialize, Serialize};

use crate::biology::rrna::SMALL_SUBUNIT;
use crate::engine::files::{self, HashedFile, create, lines};
use crate::engine::operation::{Operation, Workspace};
use crate::engine::records::RecordWriter;
use crate::environment::Environment;
use crate::formats::fasta::write_fasta;
use crate::sample::{ALPHABET, Reads};
use crate::stages::rrna::{MAX_EVALUE, Search};
use crate::tool::Installed;

/// So many give a share of 10% with a standard error of 0.4 points.
const MOST_DRAWN: usize = 5000;
/// About one read in a thousand is 16S, so this many usually give enough.
const MOST_SEARCHED: u64 = 5_000_000;
/// The batches double in size from the first to the second. Amplicons need only the first, and pybarrnap holds
/// all that it searches in memory.
const BATCH_READS: (u64, u64) = (6000, 250_000);
/// A read must hold this share of the gene, which is 63 bases.
const LEAST_SHARE: f64 = 0.04;
const SEED: u64 = 1;
const BATCH: &str = "batch.fna";
const SAMPLE: &str = "sample.fna";

/// How many forward reads came how far.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Census {
    all: u64,
    searched: u64,
    found: u64,
    drawn: u64,
}

impl Census {
    /// Names the reads that were drawn, for the methods.
    pub(super) fn describe(&self, finder: &str) -> String {
        let [all, searched, found, drawn] = [self.all, self.searched, self.found, self.drawn].map(grouped);
        let some = if self.drawn < self.found { format!("a random {drawn} of ") } else { String::new() };
        let among = if self.searched < self.all { format!("a random {searched} of ") } else { String::new() };
        format!("{some}the {found} 16S reads that {finder} found among {among}the {all} forward reads")
    }
}

/// Returns the 16S parts of the reads that are drawn, as FASTA.
pub(super) fn draw(env: &Environment, reads: &Reads, barrnap: &Installed) -> Result<(HashedFile, Census)> {
    let drawn = env.engine.get_or_compute("16S sample", &Draw { reads, barrnap })?;
    Ok((drawn.file(SAMPLE)?, drawn.summary()?))
}

#[derive(Serialize)]
struct Draw<'a> {
    reads: &'a Reads,
    barrnap: &'a Installed,
}

impl Operation for Draw<'_> {
    type Record = ();
    type Summary = Census;

    fn compute(&self, workspace: &Workspace, _: &mut RecordWriter<()>) -> Result<Census> {
        let mut rng = Rng::with_seed(SEED);
        let (_, forward) = &self.reads.0[0];
        let (all, batches) = deal(forward.path()?, workspace.scratch, &mut rng)?;
        let mut census = Census { all, ..Census::default() };
        let mut found = Vec::new();
        for batch in batches {
            let reads = lines(files::open(&batch)?).collect::<io::Result<Vec<_>>>()?;
            census.searched += reads.len() as u64;
            found.extend(self.search(reads, workspace)?);
            if found.len() >= MOST_DRAWN {
                break;
            }
        }
        census.found = found.len() as u64;
        rng.shuffle(&mut found);

        let mut sample = create(&workspace.results.join(SAMPLE))?;
        for bases in found.iter().take(MOST_DRAWN) {
            census.drawn += 1;
            write_fasta(&mut sample, &census.drawn.to_string(), bases)?;
        }
        sample.flush()?;
        Ok(census)
    }
}

impl Draw<'_> {
    /// Returns the 16S part of each read that has one.
    fn search(&self, reads: Vec<String>, workspace: &Workspace) -> Result<Vec<Vec<u8>>> {
        if reads.is_empty() {
            return Ok(Vec::new());
        }
        let known = |base: u8| if b"ACGT".contains(&base) { base } else { b'N' };
        let clean = |read: String| read.to_ascii_uppercase().bytes().map(known).chain([b'N']).collect();
        let reads: Vec<Vec<_>> = reads.into_iter().map(clean).collect();
        let mut fasta = create(&workspace.scratch.join(BATCH))?;
        fasta.write_all(ALPHABET.as_bytes())?;
        for (bases, number) in reads.iter().zip(1_u64..) {
            write_fasta(&mut fasta, &number.to_string(), bases)?;
        }
        fasta.flush()?;

        let search = Search { fasta: BATCH, least_share: LEAST_SHARE, max_evalue: MAX_EVALUE };
        let mut genes = search.run(self.barrnap, workspace)?.genes;
        genes.retain(|(_, gene)| gene.product == SMALL_SUBUNIT);
        genes.dedup_by_key(|(read, _)| *read);
        Ok(genes.iter().map(|(read, gene)| gene.place.bases(&reads[*read as usize - 1]).to_vec()).collect())
    }
}

/// Writes the batches, with a read on each line. Returns how many reads there are, and the batches in order.
fn deal(fastq: &Path, folder: &Path, rng: &mut Rng) -> Result<(u64, Vec<PathBuf>)> {
    let sequences = || files::open(fastq).map(|file| lines(file).skip(1).step_by(4));
    let all = sequences()?.try_fold(0, |count, read| read.map(|_| count + 1))?;
    let ends = batch_ends(all.min(MOST_SEARCHED));
    let paths: Vec<_> = ends.iter().map(|end| folder.join(format!("reads-to-{end}"))).collect();
    let mut batches = paths.iter().map(|path| create(path)).collect::<io::Result<Vec<_>>>()?;
    for read in sequences()? {
        let read = read?;
        let lot = rng.u64(..all);
        if let Some(batch) = batches.get_mut(ends.partition_point(|&end| end <= lot)) {
            writeln!(batch, "{read}")?;
        }
    }
    batches.iter_mut().try_for_each(Write::flush)?;
    Ok((all, paths))
}

/// Returns for each batch how many reads it and the earlier ones are to have.
fn batch_ends(reads: u64) -> Vec<u64> {
    let (first, largest) = BATCH_READS;
    let next = |&end: &u64| (end < reads).then(|| reads.min(end + (end + first).min(largest)));
    iter::successors(Some(first.min(reads)), next).collect()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn batches_double_up_to_their_bound() {
        assert_eq!(batch_ends(7), [7]);
        assert_eq!(batch_ends(600_000), [6000, 18_000, 42_000, 90_000, 186_000, 378_000, 600_000]);
    }

    #[test]
    fn each_read_is_dealt_once_and_the_first_batch_is_from_the_whole_file() {
        let folder = tempfile::tempdir().unwrap();
        let fastq = folder.path().join("sorted.fastq");
        fs::write(&fastq, ["@a\nA\n+\nI\n".repeat(30_000), "@c\nC\n+\nI\n".repeat(10_000)].concat()).unwrap();
        let (all, batches) = deal(&fastq, folder.path(), &mut Rng::with_seed(SEED)).unwrap();
        let batches: Vec<_> = batches.iter().map(|batch| fs::read_to_string(batch).unwrap()).collect();

        assert_eq!((all, batches.concat().lines().count()), (40_000, 40_000));
        assert!((1400..1600).contains(&batches[0].matches('C').count()));
    }
}
