//! The selected jobs side by side, and all their results as one download.

use askama::Template;
use axum::Extension;
use axum::body::Body;
use axum::extract::Path;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt, stream};
use metapipe_client::Destination;
use metapipe_client::text::count;
use metapipe_report::PROVENANCE;
use metapipe_report::comparison::{self, Comparison, Sample};
use tempfile::TempDir;
use tokio_util::io::ReaderStream;

use super::downloads::attachment;
use crate::archive::{self, Part};
use crate::failure::{Failure, Result};
use crate::fields::Fields;
use crate::frame::{Frame, Page, Section, render};
use crate::pending::Stage;
use crate::results::Owned;
use crate::summary::Summary;
use crate::visitor::Visitor;
use crate::{report, selection};

#[derive(Template)]
#[template(path = "comparison.html")]
struct Compared<'a> {
    frame: Frame,
    study: &'a str,
    query: String,
    left_out: Vec<String>,
    files: Vec<&'static str>,
    /// The comparison's own template has escaped all its text.
    body: String,
}

pub(crate) async fn show(Extension(visitor): Extension<Visitor>, fields: Fields) -> Page {
    let (jobs, left_out) = finished(&visitor, &fields, 2).await?;
    let (files, body) =
        compare(&visitor, jobs, |comparison| Ok((comparison.files(), comparison.body()?))).await?;
    let frame = visitor.frame(Section::Jobs);
    render(&Compared {
        frame,
        study: fields.text("study"),
        query: fields.changed(&[]),
        left_out,
        files,
        body,
    })
}

pub(crate) async fn file(
    Extension(visitor): Extension<Visitor>,
    Path(name): Path<String>,
    fields: Fields,
) -> Result<Response> {
    let (jobs, _) = finished(&visitor, &fields, 2).await?;
    let (folder, files) = write(&visitor, jobs).await?;
    let name = files.into_iter().find(|file| *file == name).ok_or_else(|| Failure::absent("file"))?;
    let file = tokio::fs::File::open(folder.path().join(name)).await?;
    Ok((attachment(name, "application/octet-stream"), Body::from_stream(ReaderStream::new(file)))
        .into_response())
}

/// The zip file has a folder for each sample, with the comparison beside them, as `metapipe batch` writes it.
pub(crate) async fn archive(Extension(visitor): Extension<Visitor>, fields: Fields) -> Result<Response> {
    const LEFT_OUT: &str = "not-included.txt";
    let (jobs, left_out) = finished(&visitor, &fields, 1).await?;
    let (folder, mut files) = write(&visitor, jobs.clone()).await?;
    if !left_out.is_empty() {
        tokio::fs::write(folder.path().join(LEFT_OUT), left_out.join("\n") + "\n").await?;
        files.push(LEFT_OUT);
    }
    let names = selection::named(&jobs, &files, archive::plain);
    let samples =
        names.into_iter().zip(jobs).map(|(name, owned)| Part::Job(format!("{name}/"), owned.into()));
    let parts = [Part::Files(folder, files)].into_iter().chain(samples).collect();
    let name =
        Some(fields.text("study")).filter(|study| !study.is_empty()).map_or("results".into(), archive::plain);
    Ok((attachment(&format!("{name}.zip"), "application/zip"), archive::zip(parts)).into_response())
}

/// Returns the selected jobs that have results, of which there must be `least`. Also names the other samples, each
/// with its state.
async fn finished(visitor: &Visitor, fields: &Fields, least: usize) -> Result<(Vec<Owned>, Vec<String>)> {
    let (mut jobs, others): (Vec<_>, Vec<_>) =
        selection::jobs(visitor, fields).await?.into_iter().partition(|owned| owned.job.results().is_ok());
    if !fields.has("job") {
        selection::drop_replaced(&mut jobs);
    }
    if jobs.len() < least {
        let message = format!(
            "this needs the results of {}, and your choice has {}",
            count(least as u64, "job"),
            jobs.len()
        );
        return Err(Failure::new(
            StatusCode::CONFLICT,
            message,
            "choose more jobs, or wait until more have finished",
        ));
    }
    let others = others.iter().map(|owned| Summary::from(&owned.job));
    let others = others.map(|job| format!("{} ({})", job.name, job.state.title().to_lowercase()));
    let unsubmitted = selection::submissions(visitor, fields).into_iter().filter_map(|submission| {
        match submission.stage() {
            Stage::Working { .. } => Some(format!("{} (being checked)", submission.choices.name)),
            Stage::Failed(_) => Some(format!("{} (not submitted)", submission.choices.name)),
            Stage::Done(..) => None,
        }
    });
    Ok((jobs, others.chain(unsubmitted).collect()))
}

async fn write(visitor: &Visitor, jobs: Vec<Owned>) -> Result<(TempDir, Vec<&'static str>)> {
    let folder = tempfile::tempdir_in(&visitor.app.scratch)?;
    let write = |comparison: Comparison| {
        comparison.write(&Destination::new(folder.path())).map(|()| (folder, comparison.files()))
    };
    compare(visitor, jobs, write).await
}

async fn compare<T: Send + 'static>(
    visitor: &Visitor,
    jobs: Vec<Owned>,
    work: impl FnOnce(Comparison) -> metapipe_client::Result<T> + Send + 'static,
) -> Result<T> {
    let turn = visitor.turn().await;
    let names = selection::named(&jobs, &[], str::to_owned);
    let folders: Vec<_> = stream::iter(jobs).map(fetch).buffered(selection::AT_ONCE).try_collect().await?;
    let read = move || {
        let samples = names.iter().zip(&folders).map(|(name, folder)| Sample::open(name, folder.path()));
        // An error names the server's own files.
        let comparison =
            samples.collect::<Result<_, _>>().and_then(Comparison::read).map_err(anyhow::Error::from)?;
        Ok(work(comparison)?)
    };
    turn.run(read).await
}

async fn fetch(owned: Owned) -> Result<TempDir> {
    let folder = tempfile::tempdir_in(&owned.visitor.app.scratch)?;
    owned.fetch(&comparison::SOURCES, folder.path()).await?;
    tokio::fs::write(folder.path().join(PROVENANCE), report::outline(&owned).await?).await?;
    Ok(folder)
}
