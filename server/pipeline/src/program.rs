//! Running the programs that stages are built on.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context as _, Result, ensure};

use super::Context;

pub(super) struct Program {
    name: &'static str,
    path: PathBuf,
    folder: PathBuf,
}

impl Program {
    /// The program at the configured path, or else on `PATH`. Its version is recorded.
    pub(super) fn find(
        context: &mut Context,
        name: &'static str,
        configured: Option<&Path>,
    ) -> Result<Option<Self>> {
        let Some(path) = configured.map(Path::to_owned).or_else(|| which::which(name).ok()) else {
            return Ok(None);
        };
        let program = Self { name, path, folder: context.dir.scratch() };
        let output =
            program.command().arg("--version").output().with_context(|| format!("cannot run {name}"))?;
        let banner = String::from_utf8_lossy(&output.stdout);
        // "MEGAHIT v1.2.9", "diamond version 2.1.3"
        let version = banner.lines().next().and_then(|line| line.split_whitespace().last());
        context.record_version(
            name,
            version.with_context(|| format!("{name} does not tell its version"))?.trim_start_matches('v'),
        );
        Ok(Some(program))
    }

    /// A command that works in the scratch folder and prints to the attempt's log.
    pub(super) fn command(&self) -> Command {
        let mut command = Command::new(&self.path);
        command.current_dir(&self.folder).stdin(Stdio::null());
        command
    }

    pub(super) fn run(&self, command: &mut Command) -> Result<()> {
        tracing::info!("{command:?}");
        let status = command.status().with_context(|| format!("cannot run {}", self.name))?;
        ensure!(
            status.success(),
            "{} failed ({status}); the attempt's log on the server says why",
            self.name
        );
        Ok(())
    }
}
