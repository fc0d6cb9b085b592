//! How every sample fared: `summary.tsv`, a table on the screen, and the exit code.

use std::collections::BTreeMap;

use metapipe_client::jobs::JobId;
use metapipe_client::text::{cell, count};
use metapipe_client::{Destination, Error, ErrorKind, Result};

use super::sample::Sample;
use crate::console;

pub const FILE: &str = "summary.tsv";

pub struct Done {
    pub job: JobId,
    /// The number of genes and the one-line summary, unless the run detached.
    pub facts: Option<(u64, String)>,
    /// The notice that the results are older than the service.
    pub outdated: Option<String>,
}

/// Returns each notice of outdated results once, with the number of samples that have it.
pub fn warnings(results: &[(&Sample, Result<Done>)]) -> impl Iterator<Item = String> {
    let mut samples = BTreeMap::<_, u64>::new();
    for notice in results.iter().filter_map(|(_, result)| result.as_ref().ok()?.outdated.clone()) {
        *samples.entry(notice).or_default() += 1;
    }
    samples.into_iter().map(|(notice, samples)| format!("for {}, {notice}", count(samples, "sample")))
}

pub fn write(results: &[(&Sample, Result<Done>)], destination: &Destination) -> Result<()> {
    let heading = ["name", "status", "genes", "folder", "job", "message"].map(String::from);
    let rows: Vec<_> = [heading].into_iter().chain(results.iter().map(row)).collect();
    let text: String =
        rows.iter().map(|row| row.each_ref().map(|text| cell(text)).join("\t") + "\n").collect();
    destination.write(FILE, text.as_bytes())?;
    console::table(rows.into_iter().map(|[name, status, _, _, job, message]| {
        [name, status, if message.is_empty() { job } else { message }]
    }))?;

    let errors: Vec<_> = results.iter().filter_map(|(_, result)| result.as_ref().err()).collect();
    // Exit code 6 promises that running again is all it takes, so any other failure outranks it.
    let rank =
        |error: &&&Error| (error.kind() != ErrorKind::Interrupted, error.kind() == ErrorKind::Unavailable);
    let Some(worst) = errors.iter().min_by_key(rank) else { return Ok(()) };
    let message = format!("{} of {} did not finish", errors.len(), count(results.len() as u64, "sample"));
    Err(Error::new(
        worst.kind(),
        message,
        format!("{FILE} has each cause and remedy; running again resumes the rest"),
    ))
}

fn row((sample, result): &(&Sample, Result<Done>)) -> [String; 6] {
    let (status, genes, job, message) = match result {
        Ok(Done { job, facts: Some((genes, summary)), outdated }) => {
            let age = if outdated.is_some() { "Earlier results. " } else { "" };
            ("finished", genes.to_string(), job.to_string(), format!("{age}{summary}"))
        }
        Ok(Done { job, facts: None, .. }) => ("submitted", String::new(), job.to_string(), String::new()),
        Err(error) => {
            let is_resumable = matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::Unavailable);
            (
                if is_resumable { "unfinished" } else { "failed" },
                String::new(),
                String::new(),
                format!("{error}; {}", error.hint()),
            )
        }
    };
    [sample.name.clone(), status.into(), genes, sample.folder.clone(), job, message]
}
