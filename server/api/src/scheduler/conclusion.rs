//! Recording how an attempt ended, and whose fault a failure was.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;
use std::{fs, io};

use anyhow::Result;
use metapipe_files::durable::{ignore_absent, move_durably};
use metapipe_pipeline::attempt::{AttemptDir, Blame, OutputFile, WorkerResult};
use metapipe_protocol::jobs::{AttemptState, Properties, names};
use metapipe_protocol::text::printable;
use rusqlite::Transaction;
use tokio::task::spawn_blocking;

use crate::checkpoints::{self, eviction};
use crate::failure::{Failure, Retry};
use crate::files::input_path;
use crate::folders::Survey;
use crate::queue::{self, Work, endings};
use crate::state::App;

/// An attempt that its executor is done with.
#[derive(Clone)]
pub(super) struct Ended {
    pub(super) work: Work,
    pub(super) dir: AttemptDir,
    /// This server has followed it since then.
    pub(super) since: Instant,
    /// This is recorded if the worker left no result.
    pub(super) failure: Failure,
}

enum Outcome {
    Finished(Vec<OutputFile>, Properties),
    Failed(Failure),
}

#[derive(PartialEq)]
pub(super) enum Conclusion {
    Finished,
    Stopped,
    /// The attempt is back in the queue, with this id.
    Postponed(String),
}

/// Records the attempt's end. It can be repeated after a crash.
pub(super) async fn conclude(app: &App, ended: &Ended) -> Result<Conclusion> {
    let job = ended.work.job.clone();
    let is_wanted = !app.db.read(move |db| queue::is_cancelled(db, &job)).await?;
    let collect = {
        let app = Arc::clone(app);
        let ended = ended.clone();
        move || {
            // This comes before the next attempt is queued, or that could begin without them.
            let parked = checkpoints::park(app.storage.data(), &ended.work.job, &ended.dir)?;
            let outcome = ended.outcome(&app, is_wanted)?;
            let kept = match outcome {
                Outcome::Finished(..) => checkpoints::size(&parked).ok(),
                Outcome::Failed(_) => None,
            };
            anyhow::Ok((outcome, ended.dir.usage(), ended.dir.stage(), kept))
        }
    };
    let (outcome, usage, stage, kept) = spawn_blocking(collect).await??;

    let work = ended.work.clone();
    let services = Arc::clone(app);
    let record = move |db: &Transaction| {
        endings::add_usage(db, &work, usage)?;
        queue::note(db, &work.attempt, names::STAGE, stage.map(|stage| printable(&stage, 100)))?;
        let conclusion = match outcome {
            _ if endings::end_if_cancelled(db, &work)? => Ok(Conclusion::Stopped),
            Outcome::Finished(outputs, properties) => {
                endings::finish(db, &work, &outputs, properties).map(|()| Conclusion::Finished)
            }
            Outcome::Failed(Failure { retry: Retry::WhenMended, reason, .. }) => {
                endings::postpone(db, &work, &reason, services.settings.attempts).map(Conclusion::Postponed)
            }
            Outcome::Failed(failure) => {
                endings::fail(db, &work, &failure, &services.settings).map(|()| Conclusion::Stopped)
            }
        }?;
        let evicted = match kept.filter(|_| conclusion == Conclusion::Finished) {
            Some(bytes) => eviction::admit(db, &work, bytes, services.settings.attempts)?,
            None => Vec::new(),
        };
        Ok((conclusion, evicted))
    };
    let (conclusion, evicted) = app.db.write(record).await?;
    tidy(app, &ended.work, &conclusion).await;
    eviction::review(app, evicted.into_iter().chain([ended.work.job.clone()])).await;
    Ok(conclusion)
}

async fn tidy(app: &App, work: &Work, conclusion: &Conclusion) {
    let data = app.storage.data();
    if let Conclusion::Postponed(id) = conclusion {
        // The attempt may have no log yet.
        let _ = tokio::fs::rename(data.log(&work.attempt), data.log(id)).await;
    }
    // The job may have been cancelled after its outputs were moved.
    let stored = app.storage.file(&work.outputs_path());
    if *conclusion != Conclusion::Finished
        && let Err(error) = ignore_absent(tokio::fs::remove_dir_all(&stored).await)
    {
        tracing::warn!("cannot remove {}: {error}", stored.display());
    }
}

impl Ended {
    /// Reads the worker's result, and moves the outputs into storage if they are wanted.
    fn outcome(&self, app: &App, is_wanted: bool) -> Result<Outcome> {
        let failure = match self.dir.read_result_or_damage()? {
            Some(WorkerResult::Finished { outputs, properties }) if is_wanted => {
                let stored = app.storage.file(&self.work.outputs_path());
                if !stored.try_exists()? && is_folder(&self.dir.outputs())? {
                    move_durably(&self.dir.outputs(), &stored)?;
                }
                if is_folder(&stored)? && are_present(&outputs, &stored)? {
                    // Of this machine, the server has warned when it started.
                    if let Some(gap) = properties.get(names::UNCONFINED).and_then(|gap| gap.as_str())
                        && self.dir.slurm_marker().exists()
                    {
                        tracing::warn!("in attempt {}, {}", self.work.attempt, printable(gap, 300));
                    }
                    return Ok(Outcome::Finished(outputs, properties));
                }
                let reason = "the worker's outputs are not those that its result lists".into();
                Failure { state: AttemptState::WorkflowFailed, reason, retry: Retry::Later }
            }
            result => cause(result, self.failure.clone()),
        };
        Ok(Outcome::Failed(self.assign_blame(app, failure)?))
    }

    /// Turns a failure into a wait if the site is at fault, and sets a damaged input aside.
    fn assign_blame(&self, app: &App, mut failure: Failure) -> Result<Failure> {
        let blame = self.dir.blame();
        if let Some(Blame::Input(name)) = &blame
            && let Some(digest) = self.work.inputs.get(name)
        {
            let input = app.storage.file(&input_path(&self.work.user, digest));
            ignore_absent(fs::rename(&input, input.with_extension("damaged")))?;
            return Ok(failure);
        }
        // A worker that did not come as far as to read its spec has read nothing of the user's.
        let is_unstarted = failure.state == AttemptState::ExecutorFailed && !self.dir.has_begun()?;
        if blame == Some(Blame::Site) || (is_unstarted && failure.retry == Retry::Later) {
            failure.retry = Retry::WhenMended;
        }
        if !app.settings.is_shared {
            let retry = if failure.retry == Retry::WhenMended { Retry::Never } else { failure.retry };
            return Ok(Failure { retry, ..failure });
        }
        // On a full or stalled disk, a program can fail in any way, and the worker may be unable to say so.
        app.folders.note(Survey::of(app.storage.data()));
        if let Some(fault) = app.folders.fault_since(self.since).filter(|_| failure.retry != Retry::Free) {
            failure = Failure { reason: fault, retry: Retry::WhenMended, ..failure };
        }
        Ok(failure)
    }
}

fn is_folder(path: &Path) -> io::Result<bool> {
    Ok(path.try_exists()? && path.symlink_metadata()?.is_dir())
}

/// Returns whether each output is a plain file of its size in `folder`. A worker that an input has misled
/// could list any path, and the server would then serve or delete that file.
fn are_present(outputs: &[OutputFile], folder: &Path) -> Result<bool> {
    let mut present = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let metadata = entry.metadata()?;
        present.extend(metadata.is_file().then(|| (entry.file_name(), metadata.len())));
    }
    Ok(outputs.iter().all(|output| present.contains(&(output.name.as_str().into(), output.size))))
}

/// Where the executor knows why it stopped the worker, the worker saw only the symptom.
fn cause(result: Option<WorkerResult>, executors: Failure) -> Failure {
    match result {
        Some(WorkerResult::Failed { reason, is_final })
            if is_final || matches!(executors.retry, Retry::Later | Retry::Now) =>
        {
            let retry = if is_final { Retry::Never } else { Retry::Later };
            Failure { state: AttemptState::WorkflowFailed, reason, retry }
        }
        _ => executors,
    }
}
