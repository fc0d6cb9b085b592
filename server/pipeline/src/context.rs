//! What the stages share.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use metapipe_client::jobs::{Millis, Properties};
use metapipe_client::text::printable;
use metapipe_report::findings::Findings;

use crate::databases::Database;
use crate::failure::Hopeless;
use crate::lineage::Community;
use crate::program::Program;
use crate::resources::Resources;
use crate::site::Site;
use crate::task::AttemptDir;
use crate::tool::Tool;

pub(crate) struct Context {
    pub(crate) site: Site,
    pub(crate) dir: AttemptDir,
    pub(crate) resources: Resources,
    pub(crate) submitted: Millis,
    /// The input, or the assembly once there is one.
    pub(crate) contigs: PathBuf,
    /// The names in the scratch folder of none, one or two gzipped files: as given, or once trimmed.
    pub(crate) reads: Vec<String>,
    /// The databases whose stages have run. Each has a ledger under its name.
    pub(crate) searched: Vec<Database>,
    /// Whether genes get EC numbers.
    pub(crate) names_enzymes: bool,
    pub(crate) communities: Vec<Community>,
    pub(crate) findings: Findings,
    pub(crate) properties: Properties,
    /// Of the programs that have been found.
    pub(crate) versions: BTreeMap<Tool, String>,
}

impl Context {
    pub(crate) fn output(&self, name: &str) -> PathBuf {
        self.dir.outputs().join(name)
    }

    pub(crate) fn scratch(&self, name: &str) -> PathBuf {
        self.dir.scratch().join(name)
    }

    /// The ledger of what a search of `database` found.
    pub(crate) fn matches(&self, database: &Database) -> PathBuf {
        self.scratch(&format!("{}.matches", database.name))
    }

    pub(crate) fn threads(&self) -> String {
        self.resources.threads.to_string()
    }

    pub(crate) fn record_version(&mut self, of: &str, version: &str) {
        self.properties.insert(format!("metapipe.{of}.version"), printable(version, 100).into());
    }

    /// A program that works in the scratch folder. Its version is recorded.
    pub(crate) fn program(&mut self, tool: Tool) -> Result<Program> {
        let about = tool.about();
        let Some(path) = self.site.find(tool) else {
            bail!(Hopeless(format!(
                "{} is not installed where this service computes; its operator can run `apt install {}` there",
                about.title, about.package
            )));
        };
        let files = self.site.databases.iter().map(|database| database.path.as_path());
        let files = files.chain([&*path, &self.contigs, self.dir.path()]);
        let private = files.filter_map(Path::parent).map(PathBuf::from).collect();
        let program = Program::new(tool, path, &self.dir.scratch(), private);
        if !about.citation.is_empty() && !self.versions.contains_key(&tool) {
            let version = printable(&program.version()?, 40);
            self.record_version(about.key, &version);
            self.findings.citations.push(format!("{}: {}", about.title, about.citation));
            self.versions.insert(tool, version);
        }
        Ok(program)
    }

    /// A program's name and version, for the methods.
    pub(crate) fn credit(&self, tool: Tool) -> String {
        format!("{} {}", tool.about().title, self.versions.get(&tool).map_or("", String::as_str))
    }

    /// Adds a sentence to the report's methods.
    pub(crate) fn describe(&mut self, sentence: impl Into<String>) {
        self.findings.methods.push(sentence.into());
    }

    /// Tells the user of a limit to the results.
    pub(crate) fn remark(&mut self, sentence: impl Into<String>) {
        self.findings.remarks.push(sentence.into());
    }
}
