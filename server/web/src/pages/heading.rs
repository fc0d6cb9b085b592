//! The top of each of a job's pages.

use metapipe_report::outputs::{ANNOTATIONS, KRONA};

use crate::frame::{Frame, Section};
use crate::results::Owned;
use crate::summary::Summary;

pub(super) const CHART: &str = "/view/krona.html";

pub(super) struct Heading {
    pub(super) job: Summary,
    /// The link to the job's first page.
    pub(super) link: String,
    /// Each tab's path below that link, its title, and whether it is the current one.
    pub(super) tabs: Vec<(&'static str, &'static str, bool)>,
    /// In what ways the results are older than the service.
    pub(super) outdated: String,
    /// Whether an update would compute them again.
    pub(super) can_be_updated: bool,
}

impl Heading {
    pub(super) fn new(Owned { visitor, id, job }: &Owned, current: &str) -> (Frame, Self) {
        let results = job.results().ok();
        let has = |name| results.as_ref().is_some_and(|results| results.outputs.contains_key(name));
        let tabs = [
            Some(("", if results.is_some() { "Report" } else { "Status" })),
            has(ANNOTATIONS).then_some(("/genes", "Genes")),
            has(KRONA).then_some((CHART, "Taxonomy")),
            results.as_ref().map(|_| ("/downloads", "Downloads")),
            Some(("/details", "Details")),
        ];
        let tabs = tabs.into_iter().flatten().map(|(path, title)| (path, title, path == current)).collect();
        let frame = visitor.frame(Section::Jobs);
        let link = frame.link(&format!("jobs/{id}"));
        let outdated = job.outdated().join("; ");
        (frame, Self { job: job.into(), link, tabs, outdated, can_be_updated: job.can_be_updated() })
    }
}
