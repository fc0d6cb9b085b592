//! Giving HMMER only the pairs that pass the prefilter.
//!
//! `hmmsearch` takes no list of pairs. So it is given a few profiles at a time, with all their candidates, and
//! what it finds in other pairs is dropped. How the batches are cut then changes the time, but no result.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use metapipe_prefilter::{Candidates, Prefilter, Protein};
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::biology::domain::Domain;
use crate::engine::files::create;
use crate::engine::operation::Workspace;
use crate::engine::program::Program;
use crate::formats::fasta::write_fasta;
use crate::tool::Tool;

pub(super) const QUERIES: &str = "proteins.faa";
const PROFILES: &str = "profiles.h3m";
/// HMMER rejects about so many pairs of a residue and a profile's node in a second.
const CELLS_PER_SECOND: f64 = 1e10;
/// Making a batch's files and reading its table take about so long.
const HANDLING: Duration = Duration::from_millis(1);

/// Proteins with their numbers, in ascending order.
type Block = [(u64, String)];

pub(super) struct Batches<'a> {
    prefilter: &'a Prefilter,
    scratch: &'a Path,
    pool: ThreadPool,
    /// Searching so many cells in vain costs as much as one more batch.
    most_waste: usize,
}

impl<'a> Batches<'a> {
    pub(super) fn new(prefilter: &'a Prefilter, hmmer: &Program, workspace: &Workspace<'a>) -> Result<Self> {
        // A wrapper that loads a module or a container can take a second, and then gets few batches. The worker's
        // first run of the program would mislead, since its files are not in memory yet.
        let began = Instant::now();
        hmmer.version(Tool::Hmmer.about().version)?;
        let most_waste = ((began.elapsed() + HANDLING).as_secs_f64() * CELLS_PER_SECOND) as usize;
        let pool = ThreadPoolBuilder::new().num_threads(workspace.resources.threads).build()?;
        Ok(Self { prefilter, scratch: workspace.scratch, pool, most_waste })
    }

    /// Returns the domains in `block`. `hmmsearch` is given a folder that holds the queries, and the profiles.
    pub(super) fn search(
        &self,
        block: &Block,
        hmmsearch: impl Fn(&Path, &Path) -> Result<Vec<(u64, Domain)>> + Sync,
    ) -> Result<Vec<(u64, Domain)>> {
        let proteins: Vec<_> = block.iter().map(|(_, letters)| Protein::new(letters.as_bytes())).collect();
        self.pool.install(|| {
            let groups = self.prefilter.groups().into_par_iter().with_max_len(1);
            let passed = groups.map(|group| group.search(&proteins)).collect::<Result<Vec<_>, _>>()?;
            let batches = cut(passed.into_iter().flatten(), block, self.most_waste);
            tracing::info!(
                "HMMER searches the candidates of {} proteins in {} batches",
                block.len(),
                batches.len()
            );
            let found = batches.into_par_iter().with_max_len(1).map(|batch| {
                let folder = tempfile::tempdir_in(self.scratch)?;
                batch.write(self.prefilter, block, folder.path())?;
                let mut found = hmmsearch(folder.path(), Path::new(PROFILES))?;
                found.retain(|(protein, domain)| batch.has_pair(block, *protein, &domain.model.name));
                Ok(found)
            });
            Ok(found.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
        })
    }
}

#[derive(Default)]
struct Batch<'a> {
    members: Vec<Candidates<'a>>,
    /// The candidates of all members, by their place in the block.
    proteins: BTreeSet<usize>,
    nodes: usize,
    residues: usize,
    /// The cells of the pairs that have passed.
    useful: usize,
}

/// Fills each batch until the next profile would make it waste too much.
fn cut<'a>(all: impl Iterator<Item = Candidates<'a>>, block: &Block, most_waste: usize) -> Vec<Batch<'a>> {
    let mut batches = Vec::<Batch>::new();
    for candidates in all {
        let length = |index: &usize| block[*index].1.len();
        let nodes = candidates.profile.length;
        let useful = nodes * candidates.proteins.iter().map(length).sum::<usize>();
        let residues_with = |batch: &Batch| {
            let new = candidates.proteins.iter().filter(|index| !batch.proteins.contains(index));
            batch.residues + new.map(length).sum::<usize>()
        };
        let has_room = |batch: &mut Batch| {
            (batch.nodes + nodes) * residues_with(batch) <= batch.useful + useful + most_waste
        };
        let mut batch = batches.pop_if(has_room).unwrap_or_default();
        batch.residues = residues_with(&batch);
        batch.nodes += nodes;
        batch.useful += useful;
        batch.proteins.extend(&candidates.proteins);
        batch.members.push(candidates);
        batches.push(batch);
    }
    batches
}

impl Batch<'_> {
    fn write(&self, prefilter: &Prefilter, block: &Block, folder: &Path) -> Result<()> {
        let mut profiles = create(&folder.join(PROFILES))?;
        for member in &self.members {
            profiles.write_all(&prefilter.bytes(member.profile)?)?;
        }
        profiles.flush()?;
        let mut queries = create(&folder.join(QUERIES))?;
        for (number, letters) in self.proteins.iter().map(|&index| &block[index]) {
            write_fasta(&mut queries, &number.to_string(), letters.as_bytes())?;
        }
        Ok(queries.flush()?)
    }

    fn has_pair(&self, block: &Block, protein: u64, profile: &str) -> bool {
        let member = self.members.iter().find(|member| member.profile.name == profile);
        member.is_some_and(|member| {
            member.proteins.binary_search_by_key(&protein, |&index| block[index].0).is_ok()
        })
    }
}
