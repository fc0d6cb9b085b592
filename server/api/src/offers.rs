//! What an executor can run today, so that a client can tell a stale result.

use anyhow::Result;
use metapipe_client::jobs::{Job, Offer};

use crate::state::App;

/// The offer for a job that has results. Any other job has nothing to compare with it.
pub(crate) async fn for_job(app: &App, job: &Job) -> Result<Option<Offer>> {
    let has_results = job.finished_attempt().is_some() && job.time_deleted.is_none();
    let mut offer = Offer::default();
    offer.version = env!("CARGO_PKG_VERSION").into();
    Ok((has_results && app.settings.executors.contains_key(&job.tag.parse()?)).then_some(offer))
}
