//! The files through which the server and a worker talk, in the attempt's folder.
//!
//! A worker may be older than the server that reads its result, so fields are only ever added,
//! with defaults.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result};
use metapipe_files::durable::{create_private, create_private_siblings, ignore_absent, write_durably};
use metapipe_protocol::Digest;
use metapipe_protocol::jobs::{Millis, Parameters, Properties, StageUsage, names};
use serde::{Deserialize, Serialize};

pub use crate::engine::checkpoint::History;
use crate::engine::files::overwrite;
use crate::engine::meter;
use crate::settings::{Analysis, Rules};
use crate::site::Programs;

const SEALED_SPEC: &str = "spec";

/// What an attempt is to compute.
#[derive(Debug, Serialize, Deserialize)]
pub struct AttemptSpec {
    /// The input files, each of which is named by its digest.
    pub inputs: BTreeMap<String, PathBuf>,
    /// What the user chose.
    pub parameters: Parameters,
    /// What the site chose.
    pub analysis: Analysis,
    /// When the job was submitted.
    #[serde(default)]
    pub(crate) submitted: Option<Millis>,
    /// The folder of databases, as the server finds it.
    #[serde(default)]
    pub(crate) databases: Option<PathBuf>,
    #[serde(default)]
    pub(crate) programs: Programs,
    /// What the executor allows.
    #[serde(default)]
    pub spread: Spread,
    /// How many attempts share the machine's memory. Without it, this one has all that it is granted.
    #[serde(default)]
    pub sharers: Option<NonZeroUsize>,
    /// Whether the site is meant to have an assembler. If it is, a job waits while that is missing.
    #[serde(default)]
    pub expects_assembler: bool,
    #[serde(default)]
    pub(crate) confinement: Rules,
    /// What the attempt may reuse.
    #[serde(default)]
    pub history: History,
}

/// Whether an attempt may have more than one [allocation](crate::allocation).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Spread {
    /// The most tasks in an array.
    pub tasks: NonZeroUsize,
    /// Whether the stages have resources of their own, so that even a small job needs several allocations.
    pub is_required: bool,
}

impl Default for Spread {
    fn default() -> Self {
        Self { tasks: NonZeroUsize::MIN, is_required: false }
    }
}

impl AttemptSpec {
    /// The spec of a job at a site with these settings. It looks for the site's folder of databases.
    pub fn new(
        inputs: BTreeMap<String, PathBuf>,
        parameters: Parameters,
        submitted: Millis,
        analysis: Analysis,
        programs: Programs,
    ) -> Self {
        Self {
            databases: analysis.store(),
            confinement: analysis.confinement.clone(),
            inputs,
            parameters,
            analysis,
            submitted: Some(submitted),
            programs,
            spread: Spread::default(),
            sharers: None,
            expects_assembler: false,
            history: History::default(),
        }
    }

    pub(crate) fn has_reads(&self) -> bool {
        !self.inputs.contains_key(names::CONTIGS)
    }
}

/// How an attempt went. It is written last, when every output is on the disk.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum WorkerResult {
    /// Every stage ran or was skipped.
    Finished {
        /// The files in the outputs folder.
        outputs: Vec<OutputFile>,
        /// The properties for the attempt's document.
        properties: Properties,
    },
    /// A stage failed.
    Failed {
        /// The reason, in words for the user.
        reason: String,
        /// Whether another attempt would fail alike.
        is_final: bool,
    },
}

/// What is to blame for a failure, where that is not the job itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Blame {
    /// Only the site's operator can mend it.
    Site,
    /// The stored input of this name is damaged.
    Input(String),
}

/// One file of results.
#[derive(Debug, Serialize, Deserialize)]
pub struct OutputFile {
    /// Its name in the outputs folder.
    pub name: String,
    /// Its size in bytes.
    pub size: u64,
    /// The digest of its bytes.
    pub sha256: Digest,
}

/// The folder of one attempt.
#[derive(Clone, Debug)]
pub struct AttemptDir(pub PathBuf);

impl AttemptDir {
    /// The folder itself.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Where the results are written.
    pub fn outputs(&self) -> PathBuf {
        self.0.join("outputs")
    }

    /// Where programs work.
    pub fn scratch(&self) -> PathBuf {
        self.0.join("scratch")
    }

    /// Where the finished work is. The next attempt goes on from it, if it is moved there.
    pub fn checkpoints(&self) -> PathBuf {
        self.0.join("checkpoints")
    }

    /// A file that exists once the attempt may have been handed to Slurm.
    pub fn slurm_marker(&self) -> PathBuf {
        self.0.join("in-slurm")
    }

    /// Creates the folders for outputs, checkpoints and scratch files.
    pub(crate) fn create_folders(&self) -> io::Result<()> {
        create_private_siblings(&[&self.outputs(), &self.checkpoints(), &self.scratch()])
    }

    /// Creates the folder, with its spec.
    pub fn write_spec(&self, spec: &AttemptSpec) -> Result<()> {
        create_private(&self.0)?;
        let json = serde_json::to_vec_pretty(spec)?;
        if spec.programs == Programs::Elsewhere {
            write_durably(&self.sealed_spec(), &json)?;
        }
        Ok(write_durably(&self.0.join("task.json"), &json)?)
    }

    /// A copy of the spec beside the folder, which an attempt on a cluster has. A worker can rewrite the one in
    /// the folder, and could so widen the confinement of the workers that follow it.
    pub(crate) fn sealed_spec(&self) -> PathBuf {
        self.0.with_extension(SEALED_SPEC)
    }

    /// Returns the attempt's folder that `path` is, or belongs beside.
    pub fn owning(path: &Path) -> Self {
        let is_sealed_spec = path.extension().is_some_and(|extension| extension == SEALED_SPEC);
        Self(if is_sealed_spec { path.with_extension("") } else { path.into() })
    }

    /// Removes the folder and all that belongs to it.
    pub fn remove(&self) -> io::Result<()> {
        ignore_absent(fs::remove_dir_all(&self.0))?;
        ignore_absent(fs::remove_file(self.sealed_spec()))
    }

    /// Returns whether the server wrote the spec for a cluster. No worker can change the answer.
    pub fn is_for_cluster(&self) -> bool {
        self.sealed_spec().exists()
    }

    /// Returns whether a worker has come as far as to read the spec.
    pub fn has_begun(&self) -> io::Result<bool> {
        self.scratch().try_exists()
    }

    /// Reads the spec.
    pub fn read_spec(&self) -> Result<AttemptSpec> {
        let json = match fs::read(self.sealed_spec()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => fs::read(self.0.join("task.json")),
            sealed => sealed,
        };
        serde_json::from_slice(&json?).context("task.json is not an attempt's spec")
    }

    /// What the worker is doing, in words for the user.
    pub fn stage(&self) -> Option<String> {
        let text = fs::read_to_string(self.0.join("stage")).ok()?;
        text.lines().next().filter(|stage| !stage.is_empty()).map(String::from)
    }

    /// Sets that text. It only informs, so a failure is no reason to stop.
    pub(crate) fn announce(&self, stage: &str) {
        let _ = overwrite(&self.0.join("stage"), format!("{stage}\n").as_bytes());
    }

    /// What the attempt's workers have used so far, by stage.
    pub fn usage(&self) -> Vec<StageUsage> {
        meter::collect(&self.0)
    }

    /// Ends the attempt.
    pub fn write_result(&self, result: &WorkerResult) -> Result<()> {
        Ok(write_durably(&self.0.join("report.json"), &serde_json::to_vec_pretty(result)?)?)
    }

    /// Says what is to blame. It comes before the result.
    pub(crate) fn write_blame(&self, blame: &Blame) -> Result<()> {
        Ok(write_durably(&self.0.join("blame.json"), &serde_json::to_vec(blame)?)?)
    }

    /// Reads what is to blame for a failure, if a worker has said.
    pub fn blame(&self) -> Option<Blame> {
        serde_json::from_slice(&fs::read(self.0.join("blame.json")).ok()?).ok()
    }

    /// Reads the result, once there is one.
    pub fn read_result(&self) -> Result<Option<WorkerResult>> {
        match fs::read(self.0.join("report.json")) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            bytes => serde_json::from_slice(&bytes?).context("report.json is not a worker's result"),
        }
    }

    /// Does the same, but takes a result that can never be read for a failure. It fails only if reading again may help.
    pub fn read_result_or_damage(&self) -> Result<Option<WorkerResult>> {
        let is_folder = |error: &io::Error| error.kind() == io::ErrorKind::IsADirectory;
        match self.read_result() {
            Err(error) if error.is::<serde_json::Error>() || error.downcast_ref().is_some_and(is_folder) => {
                let reason = "the worker's result is damaged, or is from another version".into();
                Ok(Some(WorkerResult::Failed { reason, is_final: false }))
            }
            result => result,
        }
    }
}
