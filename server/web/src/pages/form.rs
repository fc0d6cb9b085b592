//! The form for a new analysis, and the page that follows its submission.

use std::time::Duration;

use askama::Template;
use axum::Extension;
use axum::body::Bytes;
use axum::extract::Path;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use metapipe_client::Origin;
use metapipe_client::jobs::{self, Tag};
use metapipe_client::text::count;

use super::quota::Quota;
use crate::failure::{Failure, Result};
use crate::fields::{Fields, with_query};
use crate::frame::{Frame, Page, Section, render};
use crate::options::{self, Choices, Control, Kind};
use crate::pending::{Stage, Submission};
use crate::results::Owned;
use crate::samples::{self, Placements, Role, Sample};
use crate::show::{sentence, size};
use crate::submit::{self, Source};
use crate::summary::{self, Summary};
use crate::visitor::{OpenSite, Study, Visitor};

/// A small sample is a job by then, and its visitor need not see a page between.
const MOMENT: Duration = Duration::from_secs(2);

#[derive(Template)]
#[template(path = "form.html")]
struct Form {
    frame: Frame,
    choices: Choices,
    failure: Option<Failure>,
    samples: Vec<Sample>,
    studies: Vec<Study>,
    sites: Vec<OpenSite>,
    quota: Quota,
    upload_limit: u64,
}

/// The form's samples alone, which its script asks for when a file arrives or is corrected.
#[derive(Template)]
#[template(path = "parts/samples.html")]
struct Samples {
    samples: Vec<Sample>,
}

impl Form {
    /// What to say of a stage that cannot run. With several sites, it names those that lack it.
    fn lack(&self, stage: &str) -> Option<String> {
        let lacking: Vec<_> = self
            .sites
            .iter()
            .filter(|site| site.lacks.contains(stage) && site.searched_by(stage).next().is_none())
            .map(|site| site.tag.as_str())
            .collect();
        match lacking.len() {
            0 => None,
            all if all == self.sites.len() => Some("Not available here".into()),
            _ => Some(format!("Not available at {}", lacking.join(", "))),
        }
    }

    /// Names the databases that a switch has searched. If the sites differ, it names those of each.
    fn searches(&self, switch: &str) -> Option<String> {
        let titles = |site: &OpenSite| site.searched_by(switch).cloned().collect::<Vec<_>>().join(", ");
        let by_site = self.sites.iter().map(|site| (&site.tag, titles(site)));
        let by_site: Vec<_> = by_site.filter(|(_, titles)| !titles.is_empty()).collect();
        let (_, first) = by_site.first()?;
        if by_site.iter().all(|(_, titles)| titles == first) {
            return Some(format!("Searches {first}"));
        }
        let each: Vec<_> = by_site.iter().map(|(tag, titles)| format!("{titles} at {tag}")).collect();
        Some(format!("Searches {}", each.join("; ")))
    }

    /// What to say of one of a switch's choices of database.
    fn about_choice(&self, switch: &str, database: &str) -> Option<String> {
        let choice = format!("{switch}:{database}");
        self.lack(&choice).or_else(|| self.searches(&choice))
    }

    fn is_chosen(&self, site: &OpenSite) -> bool {
        site.tag == self.choices.tag.clone().unwrap_or_default()
    }
}

#[derive(Template)]
#[template(path = "submission.html")]
struct Working<'a> {
    frame: Frame,
    name: &'a str,
    what: String,
    percent: Option<u64>,
}

pub(crate) async fn new(Extension(visitor): Extension<Visitor>, query: Fields) -> Page {
    form(&visitor, Choices { study: query.text("study").into(), ..Choices::default() }, None).await
}

/// The form for another analysis of a job's input.
pub(crate) async fn again(
    Extension(visitor): Extension<Visitor>,
    Path(id): Path<String>,
    query: Fields,
) -> Page {
    let Owned { visitor, job, .. } = Owned::find(visitor, &id).await?;
    let [update, fresh] = ["update", "fresh"].map(|name| query.has(name));
    // An update takes the earlier job's place in a comparison, so it has the same name.
    let suffix = match (fresh, update) {
        (true, _) => " (anew)",
        (false, true) => "",
        (false, false) => " (again)",
    };
    let choices = Choices {
        name: Summary::from(&job).name + suffix,
        kind: summary::kind(&job.inputs),
        study: job.study.clone().unwrap_or_default(),
        parameters: summary::parameters(&job),
        tag: job.tag.parse().ok(),
        update,
        fresh,
        again: job.job_id,
        ..Choices::default()
    };
    form(&visitor, choices, None).await
}

pub(crate) async fn submit(Extension(visitor): Extension<Visitor>, body: Bytes) -> Result<Response> {
    let choices = Choices::read(&Fields::parse(&body))?;
    let begun = async { begin(&visitor, Source::chosen(&visitor, &choices).await?).await };
    match begun.await {
        Ok(next) => Ok(next.into_response()),
        Err(failure) => Ok((failure.status, form(&visitor, choices, Some(failure)).await?).into_response()),
    }
}

pub(crate) async fn example(Extension(visitor): Extension<Visitor>) -> Result<Redirect> {
    begin(&visitor, vec![(Choices { name: "Example".into(), ..Choices::default() }, Source::Example)]).await
}

/// Changes nothing. It is a `POST` because the corrections can be too many for a URL.
pub(crate) async fn regroup(Extension(visitor): Extension<Visitor>, body: Bytes) -> Page {
    render(&Samples { samples: waiting(&visitor, &Placements::read(&Fields::parse(&body))).await? })
}

pub(crate) async fn submission(
    Extension(visitor): Extension<Visitor>,
    Path(id): Path<String>,
) -> Result<Response> {
    let all = visitor.app.submissions.of(visitor.user());
    let Some(submission) = all.iter().find(|submission| submission.id == id) else {
        let hint =
            "if it is not among your jobs, start it again under New analysis, where your uploads are kept";
        return Err(Failure::new(
            StatusCode::NOT_FOUND,
            "this submission is no longer known, perhaps after a restart",
            hint,
        ));
    };
    Ok(match submission.stage() {
        Stage::Working { what, percent } => render(&Working {
            frame: visitor.frame(Section::New),
            name: &submission.choices.name,
            what,
            percent,
        })
        .into_response(),
        Stage::Failed(failure) => {
            form(&visitor, submission.choices.clone(), Some(failure)).await.into_response()
        }
        Stage::Done(..) => next_page(&visitor, submission).into_response(),
    })
}

pub(crate) async fn dismiss(Extension(visitor): Extension<Visitor>, Path(id): Path<String>) -> Redirect {
    visitor.app.submissions.dismiss(visitor.user(), &id);
    visitor.app.redirect("jobs")
}

/// A sample that cannot start holds up no other. It shows in the list, with the cause.
async fn begin(visitor: &Visitor, samples: Vec<(Choices, Source)>) -> Result<Redirect> {
    let nothing = Err(Failure::unusable("there is no file to analyse", "add your contigs or reads"));
    samples.iter().map(|(_, source)| source.check()).reduce(Result::or).unwrap_or(nothing)?;
    let tags: Vec<_> = visitor.allowance().await?.sites.into_iter().map(|site| site.tag).collect();
    let mut submissions = Vec::new();
    for (mut choices, source) in samples {
        choices.tag = choices.tag.or(tags.first().filter(|_| !tags.contains(&Tag::default())).cloned());
        submissions.push(submit::begin(visitor, choices, source, &submissions)?);
    }
    let submission = submissions.remove(0);
    if !submissions.is_empty() {
        return Ok(visitor.app.redirect(&with_query("jobs", &[("study", &submission.choices.study)])));
    }
    let _ = tokio::time::timeout(MOMENT, submission.ended()).await;
    Ok(next_page(visitor, &submission))
}

fn next_page(visitor: &Visitor, submission: &Submission) -> Redirect {
    visitor.app.redirect(&match submission.stage() {
        Stage::Done(job, Origin::Submitted) => format!("jobs/{job}"),
        Stage::Done(job, _) => format!("jobs/{job}?found"),
        _ => format!("submissions/{}", submission.id),
    })
}

fn to_start(samples: &[Sample]) -> u64 {
    samples.iter().filter(|sample| sample.files().is_ok()).count() as u64
}

/// The samples of the uploads that have not been submitted.
async fn waiting(visitor: &Visitor, said: &Placements) -> Result<Vec<Sample>> {
    let in_use = visitor.app.submissions.in_use(visitor.user());
    let mut uploads = visitor.app.uploads.of(visitor.user());
    uploads.retain(|upload| !in_use.contains(&upload.id));
    submit::group(visitor, uploads, said).await
}

async fn form(visitor: &Visitor, choices: Choices, failure: Option<Failure>) -> Page {
    let (allowance, studies, samples) =
        tokio::try_join!(visitor.allowance(), visitor.studies(), waiting(visitor, &choices.placements))?;
    render(&Form {
        frame: visitor.frame(Section::New),
        choices,
        failure,
        samples,
        studies,
        quota: Quota::new(visitor, &allowance),
        upload_limit: allowance.upload_limit,
        sites: allowance.sites,
    })
}
