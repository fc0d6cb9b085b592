//! Passing finished work from one attempt to the next, and to the same user's later jobs.
//!
//! Checkpoints are moved into each attempt's own folder, so a worker that outlives its attempt on a
//! lost node cannot reach them. In between they are parked under the job's id, where they stay for a while
//! after the job has ended. A later job on the same inputs may read them there.

pub(crate) mod eviction;

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::Result;
use metapipe_files::durable::{ignore_absent, move_durably};
use metapipe_pipeline::attempt::{AttemptDir, History};
use metapipe_protocol::jobs::names;
use rusqlite::Transaction;

use crate::data::DataDir;

const PARKED: &str = ".checkpoints";
/// A worker looks for each checkpoint in the folders of at most so many jobs.
const MOST_EARLIER: usize = 20;

pub(crate) fn parked(data: &DataDir, job: &str) -> PathBuf {
    data.work().join(format!("{job}{PARKED}"))
}

/// The ended jobs of the same user and inputs that may have checkpoints, the newest first.
pub(crate) struct Forebears {
    job: String,
    /// Each comes with whether this job repeats it after a failure or a cancellation.
    earlier: Vec<(String, bool)>,
}

impl Forebears {
    pub(crate) fn of(db: &Transaction, job: String) -> Result<Self> {
        let mut query = db.prepare_cached(
            "SELECT old.id, old.state != 'FINISHED' AND old.parameters = new.parameters
             FROM jobs AS new JOIN jobs AS old USING (user_id, inputs)
             WHERE new.id = ?1 AND old.deleted IS NULL
                 AND (old.state IN ('FAILED', 'CANCELLED') OR old.checkpoint_bytes IS NOT NULL)
             ORDER BY old.submitted DESC",
        )?;
        let is_itself_fresh = is_fresh(db, &job)?;
        let mut earlier = Vec::new();
        for row in query.query_map([&job], |row| <(String, bool)>::try_from(row))? {
            let (old, is_repeated) = row?;
            // Asking for a fresh job again is the only way to go on with one that has stopped.
            if !is_itself_fresh || (is_repeated && is_fresh(db, &old)?) {
                earlier.push((old, is_repeated));
            }
        }
        Ok(Self { job, earlier })
    }

    /// Returns what a worker is told of them. It blocks.
    pub(crate) fn history(&self, data: &DataDir) -> History {
        let folders = self.earlier.iter().map(|(job, _)| parked(data, job)).filter(|folder| folder.is_dir());
        History { job: self.job.clone(), earlier: folders.take(MOST_EARLIER).collect() }
    }

    /// Gives a new attempt what its job has parked, or else what the job that it repeats has. It blocks.
    ///
    /// These are moved and not copied, since MEGAHIT goes on from unfinished files.
    pub(crate) fn bequeath(&self, data: &DataDir, dir: &AttemptDir) {
        let repeated = self.earlier.iter().filter(|(_, is_repeated)| *is_repeated).map(|(job, _)| job);
        [&self.job]
            .into_iter()
            .chain(repeated)
            .find(|job| fs::rename(parked(data, job), dir.checkpoints()).is_ok());
    }
}

/// An older client does not say that it was given `--fresh`. But only then does it repeat a finished job that is
/// not stale.
fn is_fresh(db: &Transaction, job: &str) -> Result<bool> {
    let mut query = db.prepare_cached(
        "SELECT 1 FROM jobs AS new WHERE id = ?1 AND (
             properties ->> ?2 IS TRUE
             OR properties ->> ?3 IS NULL AND EXISTS (
                 SELECT 1 FROM jobs WHERE state = 'FINISHED' AND deleted IS NULL AND expired IS NULL
                     AND (user_id, inputs, parameters, tag) = (new.user_id, new.inputs, new.parameters, new.tag)))",
    )?;
    let path = |name: &str| format!("$.\"{name}\"");
    Ok(query.exists([job, &path(names::FRESH), &path(names::RECOMPUTED_FOR)])?)
}

/// Takes them out of an attempt that has ended, and returns where they now are. It can be repeated.
pub(crate) fn park(data: &DataDir, job: &str, dir: &AttemptDir) -> Result<PathBuf> {
    let parked = parked(data, job);
    // What a worker has left since an earlier call is not worth the ones that are parked.
    if !parked.try_exists()? {
        ignore_absent(move_durably(&dir.checkpoints(), &parked))?;
    }
    Ok(parked)
}

/// Returns the size of the files below `folder`. It follows no link.
pub(crate) fn size(folder: &Path) -> io::Result<u64> {
    let mut pending = vec![folder.to_owned()];
    let mut bytes = 0_u64;
    while let Some(folder) = pending.pop() {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let metadata = entry.metadata()?;
            bytes = bytes.saturating_add(metadata.len());
            pending.extend(metadata.is_dir().then(|| entry.path()));
        }
    }
    Ok(bytes)
}
