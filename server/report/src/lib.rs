//! `report.html` and `provenance.json`. Histories get shared, so neither holds an email or a token.

mod facts;
mod page;
mod plot;
mod sequences;

use std::path::Path;

use metapipe_client::jobs::{Job, JobId};
use metapipe_client::{Destination, Error, ErrorKind, Fetched, Origin, Outcome, Plan, Result};

pub use self::facts::Facts;

/// The report's file name.
pub const PAGE: &str = "report.html";
/// The name of the file that holds the same facts for programs.
pub const PROVENANCE: &str = "provenance.json";

/// A folder for results, in which no result can take the place of the report.
pub fn destination(folder: &Path) -> Destination {
    Destination::new(folder).reserving(&[PAGE, PROVENANCE])
}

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

/// Measures the results, and writes both files.
pub async fn write(finished: Finished, destination: Destination) -> Result<Facts> {
    let write = move || {
        let facts = Facts::gather(finished, destination.folder())?;
        destination
            .write(PROVENANCE, (serde_json::to_string_pretty(&facts).map_err(bug)? + "\n").as_bytes())?;
        destination.write(PAGE, render(&facts)?.as_bytes())?;
        Ok(facts)
    };
    tokio::task::spawn_blocking(write).await.map_err(bug)?
}

/// The report as one HTML page, with no script and nothing to load.
pub fn render(facts: &Facts) -> Result<String> {
    page::render(facts).map_err(bug)
}

fn bug(error: impl std::error::Error) -> Error {
    Error::new(ErrorKind::Output, format!("cannot make the report: {error}"), "report this as a bug")
}
