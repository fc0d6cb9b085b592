//! From a filled-in form to a job. The library does the work, so it is the same job as at a shell.

use std::collections::BTreeSet;
use std::sync::Arc;

use metapipe_client::input::{Files, InputFile};
use metapipe_client::jobs::JobId;
use metapipe_client::progress::{Activity, Event};
use metapipe_client::{Destination, Observer, Origin, Request};

use crate::age::touch;
use crate::failure::{Failure, Result};
use crate::inputs;
use crate::options::{Choices, Kind};
use crate::pending::{Stage, Submission};
use crate::samples::{self, Placements, Role, Sample};
use crate::uploads::Upload;
use crate::visitor::Visitor;

const EXAMPLE: &str = include_str!("../assets/example.fasta");

/// Where a submission's sequences are.
pub(crate) enum Source {
    Example,
    Uploads(Sample),
    /// The stored input of this job.
    Again(JobId),
}

impl Source {
    /// Returns each sample that a form asks for.
    pub(crate) async fn chosen(visitor: &Visitor, choices: &Choices) -> Result<Vec<(Choices, Self)>> {
        if !choices.again.is_empty() {
            return Ok(vec![(choices.clone(), Self::Again(visitor.own(&choices.again)?))]);
        }
        let ids: BTreeSet<_> = choices.files.iter().chain(choices.placements.roles.keys()).collect();
        let mut uploads = visitor.app.uploads.of(visitor.user());
        uploads.retain(|upload| ids.contains(&upload.id));
        if uploads.len() < ids.len() {
            let hint = "see whether it is among your jobs, and if not, choose it again";
            return Err(Failure::unusable("one of the files has expired or was submitted already", hint));
        }
        let samples = if choices.files.is_empty() {
            group(visitor, uploads, &choices.placements).await?
        } else {
            vec![as_one_sample(choices, uploads)]
        };
        let samples = samples.into_iter().filter(|sample| !sample.is_left_out());
        Ok(samples.map(|sample| (choices.for_sample(&sample), Self::Uploads(sample))).collect())
    }

    /// Fails if the visitor must mend something first.
    pub(crate) fn check(&self) -> Result<()> {
        if let Self::Uploads(sample) = self { sample.ready().map(drop) } else { Ok(()) }
    }
}

/// Groups uploads into samples.
pub(crate) async fn group(visitor: &Visitor, uploads: Vec<Upload>, said: &Placements) -> Result<Vec<Sample>> {
    let app = Arc::clone(&visitor.app);
    let said = said.clone();
    let group = move || {
        let previews = Vec::from_iter(uploads.iter().map(|upload| app.uploads.preview(upload)));
        Ok(samples::group(uploads.into_iter().zip(previews).collect(), &said))
    };
    visitor.turn().await.run(group).await
}

/// A script may send the fields `file` and `kind`, in place of a role for each file.
fn as_one_sample(choices: &Choices, uploads: Vec<Upload>) -> Sample {
    let roles: &[_] = match choices.kind {
        Kind::Contigs => &[Role::Contigs],
        Kind::Paired => &[Role::Forward, Role::Reverse],
        Kind::Single => &[Role::Single],
    };
    let first = uploads.first().map(|upload| &upload.file.name).filter(|_| choices.name.is_empty());
    Sample::with_roles(first.unwrap_or(&choices.name).clone(), uploads, roles)
}

/// Begins the work, which goes on if the visitor leaves the page. It waits until the `earlier` ones have ended.
pub(crate) fn begin(
    visitor: &Visitor,
    choices: Choices,
    source: Source,
    earlier: &[Arc<Submission>],
) -> Result<Arc<Submission>> {
    let (submission, is_new) = visitor.app.submissions.add(visitor.user(), choices)?;
    if is_new {
        if let Source::Uploads(sample) = &source {
            // So that none expires while it waits. One that is gone fails the check.
            let used = sample.members.iter().filter(|member| member.role != Role::LeftOut);
            used.for_each(|member| drop(touch(&member.upload.path)));
        }
        let work = tokio::spawn(submit(visitor.clone(), Arc::clone(&submission), source, earlier.to_vec()));
        let submission = Arc::clone(&submission);
        tokio::spawn(async move {
            submission.stage.send_replace(match work.await.unwrap_or_else(|panic| Err(panic.into())) {
                Ok((job, origin)) => Stage::Done(job, origin),
                Err(failure) => Stage::Failed(failure),
            });
        });
    }
    Ok(submission)
}

async fn submit(
    visitor: Visitor,
    submission: Arc<Submission>,
    source: Source,
    earlier: Vec<Arc<Submission>>,
) -> Result<(JobId, Origin)> {
    source.check()?;
    for other in earlier {
        other.ended().await;
    }
    let _turn = visitor.app.submissions.turn(visitor.user()).await;
    let scratch = tempfile::tempdir_in(&visitor.app.scratch)?;
    let client = visitor.client();
    let choices = &submission.choices;
    let observer = observer(Arc::clone(&submission));
    let files = match &source {
        Source::Uploads(sample) => sample.ready()?,
        Source::Again(job) => {
            inputs::fetch(&visitor, &visitor.job(job).await?, scratch.path(), &observer).await?
        }
        Source::Example => {
            tokio::fs::write(scratch.path().join("example"), EXAMPLE).await?;
            Files::Contigs(InputFile::new(scratch.path().join("example")).named("contigs.fasta"))
        }
    };

    let mut request = Request::without_input(visitor.user().clone(), Destination::new(scratch.path()));
    request.parameters = choices.parameters_for(&files)?;
    request.tag = choices.tag.clone();
    request.update = choices.update;
    request.fresh = choices.fresh;
    request.detach = true;
    [request.name, request.study] =
        [&choices.name, &choices.study].map(|text| Some(text.clone()).filter(|text| !text.is_empty()));
    request.read(files, client.config(), &observer).await?;
    metapipe_report::remember_input(&mut request);
    let outcome = metapipe_client::run(&client, &request, &observer, std::future::pending()).await?;

    if let Source::Uploads(sample) = &source {
        // What was left out goes too, or a file that was replaced would be offered next. Failing that, they expire.
        sample.members.iter().for_each(|member| drop(member.upload.remove()));
    }
    Ok((outcome.job, outcome.origin))
}

fn observer(submission: Arc<Submission>) -> Observer {
    Observer::new(move |event| {
        if let Event::Warning(note) = event {
            submission.notes().push(note.to_owned());
        }
        let Event::Bytes { activity, name, done, total } = event else { return };
        let verb = match activity {
            Activity::Checking => "Checking",
            Activity::Uploading => "Storing",
            Activity::Downloading => "Fetching",
        };
        let working =
            Stage::Working { what: format!("{verb} {name}"), percent: (done * 100).checked_div(total) };
        // An upload that was given up may still report.
        submission.stage.send_modify(|stage| {
            if matches!(stage, Stage::Working { .. }) {
                *stage = working;
            }
        });
    })
}
