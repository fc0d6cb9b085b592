//! What Galaxy shows on each dataset: its tool-provided metadata.

use std::path::Path;

use metapipe_client::jobs::names;
use metapipe_client::text::{count, grouped, printable};
use metapipe_client::{Error, ErrorKind, Result};
use serde_json::{Map, json};

use crate::report::findings::{Community, Findings};
use crate::report::{FRAMED_CHART, Facts, outputs};

/// Galaxy keeps this much of a dataset's description.
const INFO_CHARACTERS: usize = 255;
const FRAME: &str = r#"<!DOCTYPE html>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data:">
<title>META-pipe taxonomy</title>
<iframe title="Krona chart" sandbox="allow-scripts" style="position: fixed; inset: 0; width: 100%; height: 100%; border: 0""#;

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
            format!("Earlier results; the report says how to update them. {}", summary(facts, output))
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
    let datasets = outputs::ALL.into_iter().filter_map(|output| Some((output.dataset?, output.name)));
    let text = json!(Map::from_iter(datasets.map(entry))).to_string();
    // Renamed into place: Galaxy ignores a file that is half written.
    let draft = file.with_extension("draft");
    std::fs::write(&draft, text)
        .and_then(|()| std::fs::rename(&draft, file))
        .map_err(|error| unwritable(file, &error))
}

/// Writes the chart's dataset beside `file`. Galaxy shows this tool's pages as its own, and the chart
/// is a service's script, so it goes in a frame that can reach nothing of Galaxy's.
pub fn frame_chart(file: &Path, facts: &Facts, results: &Path) -> Result<()> {
    if !facts.outputs.iter().any(|fetched| fetched.name == outputs::KRONA) {
        return Ok(());
    }
    let framed = file.with_extension(outputs::KRONA);
    let frame = |chart: Vec<u8>| {
        let chart = quick_xml::escape::escape(String::from_utf8_lossy(&chart) + FRAMED_CHART).into_owned();
        std::fs::write(&framed, format!("{FRAME} srcdoc=\"{chart}\"></iframe>\n"))
    };
    std::fs::read(results.join(outputs::KRONA)).and_then(frame).map_err(|error| unwritable(&framed, &error))
}

fn unwritable(file: &Path, error: &std::io::Error) -> Error {
    Error::new(
        ErrorKind::Output,
        format!("cannot write {}: {error}", file.display()),
        "check the job's working folder",
    )
}

fn summary(facts: &Facts, output: &str) -> String {
    let is_own = [outputs::PAGE, outputs::PROVENANCE].contains(&output);
    if !is_own && !facts.outputs.iter().any(|fetched| fetched.name == output) {
        return match facts.findings {
            Some(_) => {
                format!("Empty: the service skipped this step, or found nothing to show. {}", facts.summary())
            }
            None => format!("Empty: this META-pipe service does not produce {output}."),
        };
    }
    match (output, &facts.contigs) {
        (outputs::PROVENANCE, _) => format!("Digests, parameters and versions of job {}.", facts.job.id),
        (names::PROTEINS, _) => format!("{}, one for each gene.", count(facts.proteins, "protein")),
        (names::ASSEMBLY, Some(contigs)) => format!("{}.", contigs.summary()),
        _ => facts
            .findings
            .as_ref()
            .and_then(|found| finding(found, output))
            .unwrap_or_else(|| facts.summary()),
    }
}

fn finding(found: &Findings, output: &str) -> Option<String> {
    let genes = count(found.genes, "gene");
    let functions = found.functions.as_ref();
    match output {
        outputs::DOMAINS => functions.map(|with| {
            format!(
                "{genes}: {} with a domain, {} with a GO term.",
                grouped(with.with_domain),
                grouped(with.with_go)
            )
        }),
        outputs::FUNCTIONS => functions.map(|with| {
            format!(
                "{genes}: {} with a name, {} with an EC number.",
                grouped(with.named),
                grouped(with.with_ec)
            )
        }),
        outputs::ABUNDANCE => found.mapping.as_ref().map(|mapping| {
            format!("{} of {} map to the contigs.", grouped(mapping.mapped), count(mapping.reads, "read"))
        }),
        outputs::TAXONOMY | outputs::KRONA => {
            found.communities.iter().filter_map(genera).reduce(|all, next| format!("{all} {next}"))
        }
        _ => None,
    }
}

fn genera(Community { method, unit, total, ranks, .. }: &Community) -> Option<String> {
    let genus = ranks.iter().find(|rank| rank.rank == "genus")?;
    let placed = total.saturating_sub(genus.unclassified);
    let commonest = genus.taxa.first().map(|taxon| format!(", most often {}", taxon.name));
    Some(format!(
        "{method} found the genus of {} of {} {unit}{}.",
        grouped(placed),
        grouped(*total),
        commonest.unwrap_or_default()
    ))
}
