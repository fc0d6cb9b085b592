//! The server's settings file. Each part defines its own sections.

use std::collections::BTreeMap;
use std::path::Path;

use metapipe_api::settings::{Attempts, Executor, Limits};
use metapipe_auth::settings::Tokens;
use metapipe_client::Result;
use metapipe_client::config::read_toml;
use metapipe_client::jobs::Tag;
use metapipe_pipeline::Analysis;
use serde::Deserialize;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct File {
    tokens: Tokens,
    limits: Limits,
    attempts: Attempts,
    analysis: Analysis,
    executors: Option<BTreeMap<Tag, Executor>>,
}

#[derive(Default)]
pub(crate) struct Settings {
    pub(crate) tokens: Tokens,
    pub(crate) api: metapipe_api::Settings,
}

impl Settings {
    /// Reads the file at `path`, which is absolute. Paths in it are relative to its folder.
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let file: File = read_toml(path)?;
        let mut api = metapipe_api::Settings::new(file.limits, file.attempts, file.analysis, file.executors);
        api.resolve(path)?;
        Ok(Self { tokens: file.tokens, api })
    }
}
