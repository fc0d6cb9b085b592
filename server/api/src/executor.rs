//! Where attempts run. An executor starts a worker on the attempt's folder and waits for its end.

mod local;
mod slurm;

use std::path::{Path, PathBuf};

use anyhow::Result;
use futures_util::future::BoxFuture;
use metapipe_client::jobs::AttemptState;
use metapipe_pipeline::task::AttemptDir;
use tokio_util::sync::CancellationToken;

pub use self::local::exit_with_parent;
use crate::failure::{Failure, Retry};
use crate::settings::{Executor, ExecutorKind};

/// A worker is started as `PROGRAM execute [--attached] FOLDER`. It calls [`execute`](metapipe_pipeline::execute)
/// on the folder, after [`exit_with_parent`] if it is attached.
pub const WORKER_COMMAND: &str = "execute";

/// One attempt, for one executor.
pub(crate) struct Assignment<'a> {
    pub(crate) attempt: &'a str,
    pub(crate) dir: &'a AttemptDir,
    pub(crate) log: PathBuf,
    pub(crate) worker: &'a Path,
    pub(crate) settings: &'a Executor,
    /// An earlier server began it.
    pub(crate) is_recovered: bool,
    /// Called when the worker has begun to run.
    pub(crate) on_start: &'a (dyn Fn() -> BoxFuture<'a, ()> + Sync),
    /// The server has begun to shut down.
    pub(crate) closing: &'a CancellationToken,
    /// Its grace period is over.
    pub(crate) closed: &'a CancellationToken,
}

pub(crate) enum Ending {
    /// The worker is gone. This is what to record if it left no report.
    Over(Failure),
    /// The worker outlives this server, and the next one takes it up.
    LeftRunning,
}

impl Ending {
    fn interrupted(reason: &str, retry: Retry) -> Self {
        Self::Over(Failure { state: AttemptState::TimedOut, reason: reason.into(), retry })
    }

    fn cancelled() -> Self {
        Self::Over(Failure { state: AttemptState::Cancelled, reason: String::new(), retry: Retry::Never })
    }
}

impl Assignment<'_> {
    /// Runs the attempt, and stops it if `cancellation` resolves.
    pub(crate) async fn run(&self, cancellation: impl Future<Output = ()>) -> Result<Ending> {
        // An attempt that an earlier server began is where it was put, whatever the settings say now.
        match self.settings.kind {
            _ if self.dir.slurm_marker().try_exists()? => slurm::run(self, cancellation).await,
            _ if self.is_recovered => {
                Ok(Ending::interrupted("the server ended during the attempt", Retry::Now))
            }
            ExecutorKind::Local => local::run(self, cancellation).await,
            ExecutorKind::Slurm => slurm::run(self, cancellation).await,
        }
    }
}
