//! The analysis, as a worker runs it: a list of stages over one attempt's folder.
//!
//! To add a stage, write a module with a `run` function and put it in `STAGES`.

mod assembly;
mod export;
mod genes;
mod program;
mod search;
mod settings;
pub mod task;

use std::fs::{self, File};
use std::io::{BufWriter, Read};
use std::path::{Path, PathBuf};
use std::{fmt, thread};

use anyhow::{Context as _, Result, bail};
use metapipe_client::durable::create_private;
use metapipe_client::jobs::{Properties, names};
use metapipe_client::text::printable;
use metapipe_client::{Error, ErrorKind, Hasher};

pub use crate::settings::Analysis;
use crate::task::{AttemptDir, Output, Report, Task};

struct Stage {
    name: &'static str,
    is_wanted: fn(&Task) -> bool,
    run: fn(&mut Context) -> Result<Status>,
}

enum Status {
    Ran,
    /// This site cannot run it. The user is told.
    Skipped,
}

const STAGES: [Stage; 9] = [
    Stage {
        name: "assembly",
        is_wanted: |task| !task.inputs.contains_key(names::CONTIGS),
        run: assembly::run,
    },
    Stage { name: "genes", is_wanted: |_| true, run: genes::run },
    Stage { name: "uniref50", is_wanted: |task| task.parameters.uniref50, run: search::uniref50 },
    Stage { name: "marref", is_wanted: |task| task.parameters.marref, run: search::marref },
    Stage { name: "interproscan", is_wanted: |task| task.parameters.interproscan, run: skip },
    Stage { name: "priam", is_wanted: |task| task.parameters.priam, run: skip },
    Stage { name: "mapseq", is_wanted: |task| task.parameters.mapseq, run: skip },
    Stage { name: "kaiju", is_wanted: |task| task.parameters.kaiju, run: skip },
    Stage { name: "export", is_wanted: |_| true, run: export::run },
];

fn skip(_: &mut Context) -> Result<Status> {
    Ok(Status::Skipped)
}

/// What the stages share.
struct Context {
    task: Task,
    dir: AttemptDir,
    threads: usize,
    /// The input, or the assembly once there is one.
    contigs: PathBuf,
    /// Each search that ran: its database's name, and its file of hits.
    searches: Vec<(&'static str, PathBuf)>,
    properties: Properties,
}

impl Context {
    fn output(&self, name: &str) -> PathBuf {
        self.dir.outputs().join(name)
    }

    fn scratch(&self, name: &str) -> PathBuf {
        self.dir.scratch().join(name)
    }

    fn record_version(&mut self, of: &str, version: &str) {
        self.properties.insert(format!("metapipe.{of}.version"), printable(version, 100).into());
    }
}

/// A failure that another attempt would repeat. Its text is for the user.
#[derive(Debug)]
struct Hopeless(String);

impl fmt::Display for Hopeless {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Hopeless {}

/// Runs the attempt in `folder`, and leaves a report there of how it went.
pub fn execute(folder: &Path) -> metapipe_client::Result<()> {
    let dir = AttemptDir(folder.to_owned());
    let report = analyse(&dir).unwrap_or_else(|error| {
        tracing::error!("{error:#}");
        Report::Failed { is_final: error.is::<Hopeless>(), reason: format!("{error:#}") }
    });
    dir.write_report(&report).map_err(|error| {
        let message = format!("cannot write the report in {}: {error:#}", folder.display());
        Error::new(ErrorKind::Output, message, "the server's data folder must be writable where attempts run")
    })
}

fn analyse(dir: &AttemptDir) -> Result<Report> {
    let task = dir.read_task()?;
    task.inputs.values().try_for_each(|input| verify(input))?;
    create_private(&dir.outputs())?;
    create_private(&dir.scratch())?;
    let available = || thread::available_parallelism().map_or(1, usize::from);
    let mut context = Context {
        threads: task.analysis.threads.map_or_else(available, |threads| threads.get() as usize),
        contigs: task.inputs.get(names::CONTIGS).cloned().unwrap_or_default(),
        task,
        dir: dir.clone(),
        searches: Vec::new(),
        properties: Properties::new(),
    };
    context.record_version("backend", env!("CARGO_PKG_VERSION"));

    let mut skipped = Vec::new();
    for stage in &STAGES {
        if (stage.is_wanted)(&context.task) {
            tracing::info!("stage {}", stage.name);
            match (stage.run)(&mut context)? {
                Status::Ran => {}
                Status::Skipped => skipped.push(stage.name),
            }
        }
    }
    context.properties.insert(names::SKIPPED_STAGES.into(), skipped.join(",").into());

    let outputs = fs::read_dir(dir.outputs())?.map(|entry| seal(&entry?.path())).collect::<Result<_>>()?;
    File::open(dir.outputs())?.sync_all()?;
    Ok(Report::Finished { outputs, properties: context.properties })
}

/// A damaged input would give results that look whole. It is set aside, to be uploaded again.
fn verify(input: &Path) -> Result<()> {
    let Output { name, sha256, .. } = describe(input).context("cannot read the stored input")?;
    if name != sha256.to_string() {
        fs::rename(input, input.with_extension("damaged"))?;
        bail!(Hopeless("the stored input is damaged; running the job again uploads it anew".into()));
    }
    Ok(())
}

/// Puts an output on the disk for good, and describes it.
fn seal(path: &Path) -> Result<Output> {
    File::open(path)?.sync_all()?;
    describe(path)
}

fn describe(path: &Path) -> Result<Output> {
    let mut file = File::open(path)?;
    let (mut hasher, mut buffer, mut size) = (Hasher::default(), vec![0; 1 << 18], 0);
    while let count @ 1.. = file.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
        size += count as u64;
    }
    Ok(Output {
        name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
        size,
        sha256: hasher.finish(),
    })
}

type Writer = BufWriter<File>;

/// The caller flushes it: dropping it would swallow a full disk.
fn create(path: &Path) -> Result<Writer> {
    Ok(BufWriter::with_capacity(1 << 16, File::create(path)?))
}
