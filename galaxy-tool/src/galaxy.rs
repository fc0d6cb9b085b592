//! What Galaxy shows on each dataset: its tool-provided metadata.

use std::path::Path;

use metapipe_client::jobs::names;
use metapipe_client::text::{count, printable};
use metapipe_client::{Error, ErrorKind, Result};
use serde_json::{Map, json};

use crate::report::{self, Facts};

/// Galaxy keeps this much of a dataset's description.
const INFO_CHARACTERS: usize = 255;

/// The wrapper's outputs, and the file behind each.
const DATASETS: [(&str, &str); 8] = [
    ("report", report::PAGE),
    ("genes", names::GENES),
    ("proteins", names::PROTEINS),
    ("gff", names::GFF),
    ("genbank", names::GENBANK),
    ("annotations", names::ANNOTATIONS),
    ("assembly", names::ASSEMBLY),
    ("provenance", report::PROVENANCE),
];

/// Marks every dataset as failed until the run says otherwise. When a scheduler kills the job's
/// script there is no exit code, and Galaxy takes that for success.
pub fn begin(file: &Path) -> Result<()> {
    let hint = "run the job again to resume it";
    describe(file, &Err(Error::new(ErrorKind::Interrupted, "the run was killed before it had results", hint)))
}

/// Without this, a red dataset would show the first lines of the log, and not the cause.
pub fn describe(file: &Path, result: &Result<Option<Facts>>) -> Result<()> {
    let info = |output| match result {
        Ok(Some(facts)) if !facts.outdated.is_empty() => {
            format!("Earlier results; see the report, or choose Compute anew. {}", summary(facts, output))
        }
        Ok(facts) => facts.as_ref().map(|facts| summary(facts, output)).unwrap_or_default(),
        Err(error) => format!("Error: {error}. Hint: {}.", error.hint()),
    };
    let entry = |(dataset, output): (&str, _)| {
        (
            dataset.to_owned(),
            json!({"info": printable(&info(output), INFO_CHARACTERS), "failed": result.is_err()}),
        )
    };
    let text = json!(Map::from_iter(DATASETS.map(entry))).to_string();
    // Renamed into place: Galaxy ignores a file that is half written.
    let draft = file.with_extension("draft");
    std::fs::write(&draft, text).and_then(|()| std::fs::rename(&draft, file)).map_err(|error| {
        Error::new(
            ErrorKind::Output,
            format!("cannot write {}: {error}", file.display()),
            "check the job's working folder",
        )
    })
}

fn summary(facts: &Facts, output: &str) -> String {
    let is_own = [report::PAGE, report::PROVENANCE].contains(&output);
    if !is_own && !facts.outputs.iter().any(|fetched| fetched.name == output) {
        return format!("Empty: this META-pipe service does not produce {output}.");
    }
    match (output, &facts.contigs) {
        (report::PROVENANCE, _) => format!("Digests, parameters and versions of job {}.", facts.job.id),
        (names::PROTEINS, _) => format!("{}, one for each gene.", count(facts.proteins, "protein")),
        (names::ASSEMBLY, Some(contigs)) => format!("{}.", contigs.summary()),
        _ => facts.summary(),
    }
}
