//! Several of a visitor's jobs: those that are ticked, or else all that the list's filter shows.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};
use metapipe_client::jobs::Job;
use url::Url;

use crate::failure::{Failure, Result};
use crate::fields::Fields;
use crate::pending::Submission;
use crate::results::Owned;
use crate::show::natural;
use crate::summary::Summary;
use crate::visitor::Visitor;

/// This is the most that the API lists at once.
const PAGE_JOBS: usize = 500;
const MAX_JOBS: usize = 2 * PAGE_JOBS;
pub(crate) const AT_ONCE: usize = 4;

/// The URL of the visitor's jobs that the fields `study`, `state` and `q` let through.
pub(crate) fn filtered(visitor: &Visitor, fields: &Fields) -> Url {
    let filters = ["study", "state", "q"].map(|name| (name, fields.text(name)));
    let mut url = visitor.at_api(&["jobs"]);
    url.query_pairs_mut()
        .append_pair("userId", visitor.user().as_str())
        .extend_pairs(filters.into_iter().filter(|(_, value)| !value.is_empty()));
    url
}

/// The submissions that belong beside the selected jobs. A search, or a tick, finds none.
pub(crate) fn submissions(visitor: &Visitor, fields: &Fields) -> Vec<Arc<Submission>> {
    let is_narrowed = ["job", "state", "q", "before"].iter().any(|name| !fields.text(name).is_empty());
    let mut submissions = visitor.app.submissions.of(visitor.user());
    submissions.retain(|other| !is_narrowed && ["", &other.choices.study].contains(&fields.text("study")));
    submissions
}

/// Returns the selected jobs, in the order of their names.
pub(crate) async fn jobs(visitor: &Visitor, fields: &Fields) -> Result<Vec<Owned>> {
    let ids = if fields.has("job") {
        fields.all("job").map(str::to_owned).collect()
    } else {
        listed(visitor, fields).await?
    };
    if ids.len() > MAX_JOBS {
        return Err(Failure::unusable(
            format!("that is more than {MAX_JOBS} jobs"),
            "choose a study, or search for fewer",
        ));
    }
    let find = |id: String| {
        let visitor = visitor.clone();
        async move { Owned::find(visitor, &id).await }
    };
    let mut jobs: Vec<_> = stream::iter(ids).map(find).buffered(AT_ONCE).try_collect().await?;
    jobs.sort_by_cached_key(|owned| (natural(&Summary::from(&owned.job).name), owned.job.time_submitted));
    if jobs.is_empty() { Err(Failure::absent("job")) } else { Ok(jobs) }
}

async fn listed(visitor: &Visitor, fields: &Fields) -> Result<BTreeSet<String>> {
    let mut ids = BTreeSet::new();
    let mut before = None;
    loop {
        let mut url = filtered(visitor, fields);
        url.query_pairs_mut()
            .append_pair("limit", &PAGE_JOBS.to_string())
            .extend_pairs(before.map(|id| ("before", id)));
        let page: Vec<Job> = visitor.get_large(url).await?;
        before = page.get(PAGE_JOBS - 1).map(|last| last.job_id.clone());
        // An API of an earlier version ignores the filter, and would give every job.
        let study = fields.text("study");
        let in_study = page.into_iter().filter(|job| study.is_empty() || job.study.as_deref() == Some(study));
        ids.extend(in_study.map(|job| job.job_id));
        if before.is_none() || ids.len() > MAX_JOBS {
            return Ok(ids);
        }
    }
}

/// Keeps only the last of the jobs that have the same data and options, as after an update.
pub(crate) fn drop_replaced(jobs: &mut Vec<Owned>) {
    let mut last = HashMap::<_, u32>::new();
    for Owned { id, .. } in &*jobs {
        let number = last.entry(id.fingerprint().to_string()).or_default();
        *number = id.number().max(*number);
    }
    jobs.retain(|Owned { id, .. }| last.get(&id.fingerprint().to_string()) == Some(&id.number()));
}

/// Gives each job its name in the form that `spell` makes, with a number after one that is taken.
pub(crate) fn named(jobs: &[Owned], taken: &[&str], spell: fn(&str) -> String) -> Vec<String> {
    let mut taken: BTreeSet<_> = taken.iter().map(|name| name.to_lowercase()).collect();
    let name = |owned: &Owned| {
        let name = spell(&Summary::from(&owned.job).name);
        let mut choices = [name.clone()].into_iter().chain((2..).map(|number| format!("{name} ({number})")));
        choices.find(|choice| taken.insert(choice.to_lowercase())).unwrap_or_default()
    };
    jobs.iter().map(name).collect()
}
