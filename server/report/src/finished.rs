//! What a report is made from.

use metapipe_client::jobs::{Job, JobId};
use metapipe_client::{Fetched, Origin, Outcome, Plan};

/// A job whose results are on disk.
pub struct Finished {
    /// Its id.
    pub job: JobId,
    /// What the job manager says of it.
    pub document: Job,
    /// The files that were fetched.
    pub outputs: Vec<Fetched>,
    /// Absent when the results were fetched by the job's id alone.
    pub run: Option<(Plan, Origin)>,
}

impl From<Outcome> for Finished {
    fn from(Outcome { job, document, outputs, plan, origin, .. }: Outcome) -> Self {
        Self { job, document, outputs, run: Some((plan, origin)) }
    }
}
