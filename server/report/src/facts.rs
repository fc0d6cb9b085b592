//! What is known of a finished job. Serialized, it is `provenance.json`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use metapipe_client::input::{Checked, Content, ContigStats, Lengths, Limits, survey_contigs};
use metapipe_client::jobs::{self, JobId, Millis, Properties, names};
use metapipe_client::text::{count, grouped, printable};
use metapipe_client::{Error, ErrorKind, Fetched, Origin, Result};
use serde::{Serialize, Serializer};

use crate::findings::{self, Carriers, Findings, Summary, Weights};
use crate::finished::Finished;
use crate::input::{self, Description, Reads};
use crate::outputs::{self, stage_title};
use crate::sequences;

/// Fields are added to a format, and never changed or removed.
const FORMAT: u32 = 1;
const MAX_REMARKS: usize = 10;
const MAX_LISTED: usize = 30;

/// The figures and provenance of a job. `docs/results.md` describes the fields.
#[derive(Serialize)]
#[expect(missing_docs)]
pub struct Facts {
    format: u32,
    pub job: Job,
    pub parameters: Properties,
    pub inputs: Vec<input::File>,
    pub notices: Vec<String>,
    /// In what ways the results are older than the service.
    pub outdated: Vec<String>,
    /// Whether an update would compute them again. It does that only once for each change at the service.
    #[serde(skip)]
    can_be_updated: bool,
    pub reads: Option<Reads>,
    pub contigs: Option<Contigs>,
    pub genes: Genes,
    pub proteins: u64,
    /// Only this project's backend has them.
    pub findings: Option<Findings>,
    pub weights: Option<Weights>,
    pub carriers: Vec<Carriers>,
    pub skipped_stages: Vec<String>,
    /// The skipped stages that are worth a warning.
    #[serde(skip)]
    missing_stages: Vec<String>,
    /// The titles of the databases that were searched, if the service names them.
    pub databases: Vec<String>,
    pub versions: BTreeMap<String, String>,
    pub outputs: Vec<Fetched>,
}

#[derive(Serialize)]
pub struct Job {
    pub id: JobId,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub origin: Option<Origin>,
    pub tag: String,
    #[serde(serialize_with = "time")]
    pub submitted: Option<Millis>,
    pub attempts: Vec<Attempt>,
}

#[derive(Serialize)]
pub struct Attempt {
    pub id: String,
    pub state: String,
    #[serde(serialize_with = "time")]
    pub created: Option<Millis>,
    #[serde(serialize_with = "time")]
    pub started: Option<Millis>,
    #[serde(serialize_with = "time")]
    pub ended: Option<Millis>,
    pub error: Option<String>,
    pub usage: Vec<Usage>,
    /// Each step that was taken from an earlier job, with that job's id.
    reused: BTreeMap<String, String>,
}

/// What one stage of an attempt used.
#[derive(Serialize)]
pub struct Usage {
    stage: String,
    cpu_seconds: f64,
    peak_memory_bytes: u64,
}

#[derive(Serialize)]
pub struct Contigs {
    pub count: u64,
    /// Those that reach the cutoff.
    pub analysed: u64,
    pub bases: u64,
    pub n50: u64,
    pub gc_percent: Option<f64>,
    pub longest: Vec<NamedLength>,
    #[serde(skip)]
    pub lengths: Lengths,
}

#[derive(Serialize)]
pub struct NamedLength {
    pub id: String,
    pub length: u64,
}

#[derive(Serialize)]
pub struct Genes {
    pub count: u64,
    pub bases: u64,
    #[serde(skip)]
    pub lengths: Lengths,
}

impl Facts {
    /// Measures the results that lie in `folder`. It reads them, so it blocks.
    pub fn gather(finished: Finished, folder: &Path) -> Result<Self> {
        Self::gather_with(finished, folder, None)
    }

    /// Like [`gather`](Self::gather). For a job that no run has fetched, `stored` is its input as the service has it.
    pub fn gather_with(finished: Finished, folder: &Path, stored: Option<Checked>) -> Result<Self> {
        let mut facts = Self::outline(finished, folder, stored)?;
        let lengths = measure(folder, names::GENES)?;
        facts.genes = Genes { count: lengths.count(), bases: lengths.total(), lengths };
        facts.proteins = measure(folder, names::PROTEINS)?.count();
        Ok(facts)
    }

    /// Like [`gather_with`](Self::gather_with), but it reads no gene, and takes their number from `summary.json`.
    /// That is enough for a [comparison](crate::comparison).
    pub fn outline(finished: Finished, folder: &Path, stored: Option<Checked>) -> Result<Self> {
        let Finished { job, document, outputs, run } = finished;
        let (plan, origin) = run.unzip();
        let parameters = match plan.as_ref().map(|plan| serde_json::to_value(&plan.parameters)) {
            Some(Ok(serde_json::Value::Object(asked))) => asked.into_iter().collect(),
            _ => document.parameters.clone(),
        };
        let carried = Description::carried_by(&document).filter(|_| plan.is_none());
        let checked = plan.map(|plan| plan.input).or(stored);
        let input = carried.or_else(|| checked.as_ref().map(Description::from)).unwrap_or_default();
        // Another service's assembly may be one that this client would not take as input.
        let assembly = || {
            let fetched = outputs.iter().find(|fetched| fetched.name == names::ASSEMBLY)?;
            survey_contigs(&folder.join(&fetched.name), Limits::default()).ok()
        };
        let contigs = match checked.map(|checked| checked.content) {
            Some(Content::Contigs(stats)) => Some(stats),
            _ => assembly(),
        };
        let summary = outputs.iter().find(|fetched| fetched.name == outputs::SUMMARY);
        let summary = summary.and_then(|fetched| findings::read(&folder.join(&fetched.name)));
        let findings = summary.as_ref().map(|summary| summary.findings.clone());
        let Summary { weights, carriers, .. } = summary.unwrap_or_default();
        let genes = findings.as_ref().map_or(0, |found| found.genes);
        let cutoff = Properties::get(&parameters, "inputContigsCutoff").and_then(|cutoff| cutoff.as_u64());
        let skipped_stages = document.results()?.skipped_stages;

        Ok(Self {
            format: FORMAT,
            job: Job::new(job, origin, &document),
            parameters,
            inputs: input.files,
            notices: input.notices,
            outdated: document.outdated(),
            can_be_updated: document.can_be_updated(),
            reads: input.reads,
            contigs: contigs.map(|stats| Contigs::new(stats, cutoff.unwrap_or_default())),
            genes: Genes { count: genes, bases: 0, lengths: Lengths::default() },
            proteins: genes,
            findings,
            weights,
            carriers,
            missing_stages: listed(&document, names::MISSING_STAGES)
                .unwrap_or_else(|| skipped_stages.clone()),
            skipped_stages,
            databases: listed(&document, names::DATABASES).unwrap_or_default(),
            versions: versions(&document),
            outputs,
        })
    }

    /// The result in one line.
    pub fn summary(&self) -> String {
        let contigs =
            self.contigs.as_ref().map(|contigs| format!(" on {}", count(contigs.analysed, "contig")));
        let functions = self.findings.as_ref().and_then(|findings| findings.functions.as_ref());
        let named = functions.map(|functions| format!(" {} named.", grouped(functions.named)));
        let skipped = (!self.missing_stages.is_empty()).then(|| format!(" Skipped: {}.", self.skipped()));
        format!(
            "{}{}.{}{}{}",
            count(self.genes.count, "gene"),
            contigs.unwrap_or_default(),
            named.unwrap_or_default(),
            self.searched().map(|searched| format!(" {searched}")).unwrap_or_default(),
            skipped.unwrap_or_default()
        )
    }

    /// A sentence that names the databases, if any was searched.
    pub fn searched(&self) -> Option<String> {
        (!self.databases.is_empty()).then(|| format!("Searched: {}.", self.databases.join(", ")))
    }

    /// Says in what ways the results are older than the service, if in any, and how to get current ones.
    pub fn outdated_notice(&self) -> Option<String> {
        let remedy = if self.can_be_updated {
            "to bring them up to date, use --update, or Update earlier results in a form"
        } else {
            "to compute them anew, use --fresh, or Compute anew in a form"
        };
        (!self.outdated.is_empty())
            .then(|| format!("these are earlier results: {}; {remedy}", self.outdated.join("; ")))
    }

    /// What makes the results less than the user may take them for.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let genes = count(self.genes.count, "gene");
        let proteins = count(self.proteins, "protein");
        let warnings = [
            self.outdated_notice(),
            (!self.missing_stages.is_empty()).then(|| {
                format!("the service skipped these stages, so the results lack them: {}", self.skipped())
            }),
            (self.genes.count == 0).then(|| "no genes were found".into()),
            (self.genes.count != self.proteins)
                .then(|| format!("the service returned {genes} but {proteins}")),
        ];
        warnings.into_iter().flatten()
    }

    /// For a terminal: the service's remarks, and one line on how to enable what it skipped.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        const INSTALL: &str = "apt install ";
        let remedies = self.remedies();
        let commands: BTreeSet<_> = remedies.iter().flat_map(|(_, command)| command.split(" && ")).collect();
        let (installs, others): (Vec<_>, Vec<_>) =
            commands.into_iter().partition(|command| command.starts_with(INSTALL));
        let packages: BTreeSet<_> =
            installs.iter().flat_map(|command| command[INSTALL.len()..].split(' ')).collect();
        let install =
            (!packages.is_empty()).then(|| format!("{INSTALL}{}", Vec::from_iter(packages).join(" ")));
        let commands: Vec<_> = install.iter().map(String::as_str).chain(others).collect();
        let remedy = (!commands.is_empty())
            .then(|| format!("to enable them where the service computes: {}", commands.join("; ")));
        remedy.into_iter().chain(self.remarks())
    }

    /// Each skipped stage's title, and the command that would enable it, as far as the service says.
    pub fn remedies(&self) -> Vec<(String, String)> {
        let remedies =
            self.findings.iter().flat_map(|findings| &findings.skipped).take(self.missing_stages.len());
        remedies
            .map(|remedy| (printable(stage_title(&remedy.stage), 40), printable(&remedy.command, 200)))
            .collect()
    }

    /// The service's own sentences on the limits of the results.
    pub fn remarks(&self) -> Vec<String> {
        let remarks = self.findings.iter().flat_map(|findings| &findings.remarks);
        remarks.take(MAX_REMARKS).map(|remark| printable(remark, 400)).collect()
    }

    fn skipped(&self) -> String {
        self.missing_stages.iter().map(|stage| stage_title(stage)).collect::<Vec<_>>().join(", ")
    }
}

impl Job {
    fn new(id: JobId, origin: Option<Origin>, document: &jobs::Job) -> Self {
        let usage = |used: jobs::StageUsage| Usage {
            stage: used.stage,
            cpu_seconds: used.cpu_millis as f64 / 1000.0,
            peak_memory_bytes: used.peak_memory_bytes,
        };
        let attempt = |attempt: &jobs::Attempt| Attempt {
            id: printable(&attempt.attempt_id, 100),
            state: attempt.state.to_string(),
            created: attempt.time_created,
            started: attempt.time_started,
            ended: attempt.time_ended,
            error: attempt.property(names::ERROR).map(|error| printable(error, 400)),
            usage: attempt.usage().into_iter().map(usage).collect(),
            reused: attempt.reused(),
        };
        let attempts = document.attempts.iter().map(attempt).collect();
        let name = document.name.as_ref().map(|name| printable(name, 120));
        Self {
            id,
            name,
            origin,
            tag: printable(&document.tag, 64),
            submitted: document.time_submitted,
            attempts,
        }
    }
}

impl Contigs {
    fn new(stats: ContigStats, cutoff: u64) -> Self {
        Self {
            count: stats.lengths.count(),
            analysed: stats.lengths.count_from(cutoff),
            bases: stats.lengths.total(),
            n50: stats.lengths.n50(),
            gc_percent: stats.gc_percent().map(|gc| (gc * 100.0).round() / 100.0),
            longest: stats.longest.into_iter().map(|(id, length)| NamedLength { id, length }).collect(),
            lengths: stats.lengths,
        }
    }

    pub fn summary(&self) -> String {
        format!("{}, {}, N50 {}", count(self.count, "contig"), count(self.bases, "base"), grouped(self.n50))
    }
}

/// The entries of a comma-separated property of the finished attempt, if the service has set it.
fn listed(document: &jobs::Job, property: &str) -> Option<Vec<String>> {
    let entries =
        document.finished_attempt()?.property(property)?.split(',').filter(|entry| !entry.is_empty());
    Some(entries.take(MAX_LISTED).map(|entry| printable(entry, 40)).collect())
}

fn versions(document: &jobs::Job) -> BTreeMap<String, String> {
    let properties = document.finished_attempt().into_iter().flat_map(|attempt| &attempt.properties);
    let remote = properties.filter_map(|(name, version)| {
        let program = name.strip_suffix(".version")?.trim_start_matches("metapipe.");
        Some((printable(program, 100), printable(version.as_str()?, 100)))
    });
    remote.chain([("client".into(), env!("CARGO_PKG_VERSION").into())]).collect()
}

fn measure(folder: &Path, name: &str) -> Result<Lengths> {
    let lengths = File::open(folder.join(name))
        .and_then(|file| sequences::lengths(BufReader::with_capacity(1 << 18, file)));
    let unreadable = |error| {
        Error::new(
            ErrorKind::Output,
            format!("cannot read the result {name}: {error}"),
            "check the folder, then run again",
        )
    };
    lengths.map_err(unreadable)
}

fn time<S: Serializer>(time: &Option<Millis>, serializer: S) -> Result<S::Ok, S::Error> {
    time.map(|time| time.to_string()).serialize(serializer)
}
