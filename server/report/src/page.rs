//! `report.html`: one page with no script and nothing to load. The template escapes all text.

use askama::Template;
use metapipe_client::Origin;
use metapipe_client::text::{grouped, printable};
use serde_json::Value;

use super::Facts;
use super::plot::{Histogram, Lane, timeline};

/// The parameters in the words of the Galaxy form.
const LABELS: [(&str, &str); 12] = [
    ("inputContigsCutoff", "Shortest contig to analyse"),
    ("removeNonCompleteGenes", "Complete genes only"),
    ("useBlastUniref50", "Search UniRef50"),
    ("useBlastMarRef", "Search MarRef"),
    ("useInterproScan5", "InterProScan"),
    ("usePriam", "PRIAM"),
    ("exportMergedGenbank", "GenBank file"),
    ("minContigLength", "Shortest contig to assemble"),
    ("useMapSeq", "MAPseq"),
    ("mapSeqDB", "MAPseq database"),
    ("useKaiju", "Kaiju"),
    ("kaijuDB", "Kaiju database"),
];

#[derive(Template)]
#[template(path = "report.html")]
struct Page<'a> {
    facts: &'a Facts,
    /// Each headline figure, and what it is.
    figures: Vec<(String, &'static str)>,
    plots: Vec<(&'static str, Histogram)>,
    timeline: Vec<Lane<'a>>,
    parameters: Vec<(&'static str, String)>,
}

pub fn render(facts: &Facts) -> askama::Result<String> {
    let mut figures = vec![(grouped(facts.genes.count), "genes")];
    figures.extend(facts.reads.as_ref().map(|reads| match reads.singles {
        0 => (grouped(reads.pairs), "read pairs"),
        singles => (grouped(singles), "single-end reads"),
    }));
    if let Some(contigs) = &facts.contigs {
        figures.push((grouped(contigs.count), "contigs"));
        figures.extend(
            (contigs.analysed < contigs.count).then(|| (grouped(contigs.analysed), "contigs analysed")),
        );
        figures.extend([(grouped(contigs.bases), "bases"), (grouped(contigs.n50), "N50")]);
        figures.extend(contigs.gc_percent.map(|gc| (format!("{gc:.1}%"), "GC")));
    }
    let lengths = [
        ("Contig", facts.contigs.as_ref().map(|contigs| &contigs.lengths)),
        ("Gene", Some(&facts.genes.lengths)),
    ];
    let plots =
        lengths.into_iter().filter_map(|(what, lengths)| Some((what, Histogram::new(lengths?)?))).collect();
    let parameters = LABELS
        .into_iter()
        .filter_map(|(name, label)| Some((label, spell(facts.parameters.get(name)?))))
        .collect();
    Page { facts, figures, plots, timeline: timeline(&facts.job.attempts), parameters }.render()
}

impl Page<'_> {
    fn origin(&self) -> &'static str {
        match self.facts.job.origin {
            Some(Origin::Reused) => "The same analysis had been run before, so its results were reused.",
            Some(Origin::Joined) => "The same analysis was under way already, so this run joined it.",
            _ => "",
        }
    }

    fn number(&self, n: &u64) -> String {
        grouped(*n)
    }

    fn name(&self, id: &str) -> String {
        printable(id, 200)
    }
}

fn spell(value: &Value) -> String {
    match value {
        Value::Bool(on) => if *on { "yes" } else { "no" }.into(),
        Value::String(text) => printable(text, 100),
        other => printable(&other.to_string(), 100),
    }
}
