//! The files through which the server and a worker talk, in the attempt's folder.
//!
//! A worker may be older than the server that reads its report, so fields are only ever added,
//! with defaults.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result};
use metapipe_client::Digest;
use metapipe_client::durable::{create_private, write_durably};
use metapipe_client::jobs::{Parameters, Properties};
use serde::{Deserialize, Serialize};

use crate::settings::Analysis;

/// What to compute.
#[derive(Debug, Serialize, Deserialize)]
pub struct Task {
    /// Each file is named by its digest.
    pub inputs: BTreeMap<String, PathBuf>,
    /// What the user chose.
    pub parameters: Parameters,
    /// What the site chose.
    pub analysis: Analysis,
}

/// How it went. It is written last, when every output is on the disk.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Report {
    /// Every stage ran or was skipped.
    Finished {
        /// The files in the outputs folder.
        outputs: Vec<Output>,
        /// For the attempt's document.
        properties: Properties,
    },
    /// A stage failed.
    Failed {
        /// For the user.
        reason: String,
        /// Whether another attempt would fail alike.
        is_final: bool,
    },
}

/// One file of results.
#[derive(Debug, Serialize, Deserialize)]
pub struct Output {
    /// Its name in the outputs folder.
    pub name: String,
    /// In bytes.
    pub size: u64,
    /// Of its bytes.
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

    /// Exists once the attempt may have been handed to Slurm.
    pub fn slurm_marker(&self) -> PathBuf {
        self.0.join("in-slurm")
    }

    /// Creates the folder, with its task.
    pub fn write_task(&self, task: &Task) -> Result<()> {
        create_private(&self.0)?;
        Ok(write_durably(&self.0.join("task.json"), &serde_json::to_vec_pretty(task)?)?)
    }

    /// The task.
    pub fn read_task(&self) -> Result<Task> {
        serde_json::from_slice(&fs::read(self.0.join("task.json"))?).context("task.json is not a task")
    }

    /// Ends the attempt.
    pub fn write_report(&self, report: &Report) -> Result<()> {
        Ok(write_durably(&self.0.join("report.json"), &serde_json::to_vec_pretty(report)?)?)
    }

    /// The report, once there is one.
    pub fn read_report(&self) -> Result<Option<Report>> {
        match fs::read(self.0.join("report.json")) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            bytes => serde_json::from_slice(&bytes?).context("report.json is not a report"),
        }
    }
}
