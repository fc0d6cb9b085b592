//! A job's report and provenance. They are not stored, so they are made from the files that are.

use std::path::{Path, PathBuf};

use axum::http::StatusCode;
use metapipe_client::input::{Checked, Limits};
use metapipe_client::jobs::names;
use metapipe_client::{Destination, Digest, Observer};
use metapipe_report::{Facts, Finished, MEASURED, PROVENANCE, outputs};
use tokio::io::AsyncReadExt;

use crate::failure::Result;
use crate::results::Owned;
use crate::{inputs, summary};

/// The report's content, for one of our own pages.
pub(crate) const BODY: &str = "body.html";

/// Returns [`BODY`], or one of the [derived](metapipe_report::DERIVED) files.
pub(crate) async fn read(owned: &Owned, name: &str) -> Result<String> {
    // The report has the job's name, and says in what ways the results are outdated. Both can change.
    let said = format!("{:?}", (&owned.job.name, owned.job.outdated(), owned.job.can_be_updated()));
    text(owned.cached(&format!("report-{}", Digest::of(said)), name, write).await?).await
}

/// Returns as much of the provenance as a comparison reads, which is far quicker to make.
pub(crate) async fn outline(owned: &Owned) -> Result<String> {
    if !owned.has(outputs::SUMMARY) {
        return read(owned, PROVENANCE).await;
    }
    let write = async |owned: Owned, folder: PathBuf| {
        let facts = gather(&owned, &[outputs::SUMMARY, outputs::ASSEMBLY], Facts::outline).await?;
        Ok(tokio::fs::write(folder.join(PROVENANCE), metapipe_report::provenance(&facts)?).await?)
    };
    text(owned.cached("outline", PROVENANCE, write).await?).await
}

async fn write(owned: Owned, folder: PathBuf) -> Result<()> {
    let facts = gather(&owned, &MEASURED, Facts::gather_with).await?;
    let genes = format!("{}/app/jobs/{}/genes", owned.visitor.app.base(), owned.id);
    metapipe_report::save(&facts, &Destination::new(&folder))?;
    Ok(tokio::fs::write(folder.join(BODY), metapipe_report::body(&facts, &genes)?).await?)
}

type Measure = fn(Finished, &Path, Option<Checked>) -> metapipe_client::Result<Facts>;

async fn gather(owned: &Owned, needed: &[&str], measure: Measure) -> Result<Facts> {
    let scratch = tempfile::tempdir_in(&owned.visitor.app.scratch)?;
    let outputs = owned.outputs().await?;
    owned.fetch(needed, scratch.path()).await?;
    let contigs = match owned.job.inputs.contains_key(names::CONTIGS) {
        true => match inputs::fetch(&owned.visitor, &owned.job, scratch.path(), &Observer::silent()).await {
            // Retention may have removed the input before the results.
            Err(failure) if failure.status == StatusCode::NOT_FOUND => None,
            fetched => Some(fetched?),
        },
        false => None,
    };
    let cutoff = summary::parameters(&owned.job).cutoff;
    let mut limits = Limits::default();
    limits.max_contigs = owned.visitor.app.settings.max_contigs;
    let finished = Finished { job: owned.id.clone(), document: owned.job.clone(), outputs, run: None };
    let measure = move || {
        let stored = contigs.and_then(|files| files.check(None, cutoff, limits, &Observer::silent()).ok());
        measure(finished, scratch.path(), stored)
    };
    Ok(tokio::task::spawn_blocking(measure).await??)
}

async fn text(file: std::fs::File) -> Result<String> {
    let mut text = String::new();
    tokio::fs::File::from_std(file).read_to_string(&mut text).await?;
    Ok(text)
}
