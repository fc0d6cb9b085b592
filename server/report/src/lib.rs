//! `report.html`, `provenance.json` and the comparison of samples. Histories get shared, so none of them holds an
//! email or a token.

mod charts;
pub mod comparison;
mod facts;
pub mod findings;
mod finished;
mod input;
pub mod outputs;
mod page;
mod plot;
mod ro_crate;
mod sequences;

use std::path::Path;

use askama::Template;
use metapipe_client::{Destination, Error, ErrorKind, Result};

pub use self::facts::Facts;
pub use self::finished::Finished;
pub use self::input::{remember_input, remembered_name};
pub use self::outputs::{DERIVED, MEASURED, PAGE, PROVENANCE};

/// The style sheet for the content of a report or a comparison, in an element of the class `results`.
pub const STYLE: &str = include_str!("../templates/style.css");

/// What to add to a Krona chart that is shown in a sandbox. It hides the buttons that need a window of their own.
pub const FRAMED_CHART: &str = "<style>#snapshot, #linkButton, #linkText, #help { display: none }</style>";

/// A folder for the results of one job, in which no result can take the place of the report.
pub fn destination(folder: &Path) -> Destination {
    Destination::new(folder).reserving(&DERIVED).listed_in(PROVENANCE)
}

/// Measures the results, and writes the [`DERIVED`] files.
pub async fn write(finished: Finished, destination: Destination) -> Result<Facts> {
    let write = move || {
        let facts = Facts::gather(finished, destination.folder())?;
        save(&facts, &destination)?;
        Ok(facts)
    };
    tokio::task::spawn_blocking(write).await.map_err(bug)?
}

/// Writes the [`DERIVED`] files.
pub fn save(facts: &Facts, destination: &Destination) -> Result<()> {
    let texts = [provenance(facts)?, format!("{:#}\n", ro_crate::metadata(facts)), render(facts)?];
    DERIVED.into_iter().zip(texts).try_for_each(|(name, text)| destination.write(name, text.as_bytes()))
}

/// The text of `provenance.json`.
pub fn provenance(facts: &Facts) -> Result<String> {
    Ok(serde_json::to_string_pretty(facts).map_err(bug)? + "\n")
}

/// The report as one HTML page, with no script and nothing to load.
pub fn render(facts: &Facts) -> Result<String> {
    let title =
        facts.job.name.as_ref().map_or("META-pipe report".into(), |name| format!("META-pipe report: {name}"));
    document(&title, &page::body(facts, None).map_err(bug)?)
}

/// The report's content alone, for a page that has the [`STYLE`]. Its counts link to the search at the URL `genes`.
pub fn body(facts: &Facts, genes: &str) -> Result<String> {
    page::body(facts, Some(genes)).map_err(bug)
}

fn document(title: &str, body: &str) -> Result<String> {
    #[derive(Template)]
    #[template(path = "document.html")]
    struct Document<'a> {
        title: &'a str,
        body: &'a str,
    }
    Document { title, body }.render().map_err(bug)
}

fn bug(error: impl std::error::Error) -> Error {
    Error::new(ErrorKind::Output, format!("cannot make the report: {error}"), "report this as a bug")
}
