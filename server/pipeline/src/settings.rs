//! The `[analysis]` settings.

use std::num::NonZeroU32;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// What a worker needs to know. It travels in the task file.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Analysis {
    /// By default, all that the worker's machine or allocation has.
    pub(crate) threads: Option<NonZeroU32>,
    pub(crate) megahit: Option<PathBuf>,
    pub(crate) diamond: Option<PathBuf>,
    pub(crate) max_evalue: f64,
    pub(crate) min_query_cover: u8,
    pub(crate) databases: Databases,
}

impl Analysis {
    /// The files that these settings name.
    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let Self { megahit, diamond, databases, .. } = self;
        [megahit, diamond, &mut databases.uniref50, &mut databases.marref].into_iter().flatten()
    }
}

impl Default for Analysis {
    fn default() -> Self {
        let databases = Databases::default();
        Self { threads: None, megahit: None, diamond: None, max_evalue: 1e-5, min_query_cover: 50, databases }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Databases {
    pub(crate) uniref50: Option<PathBuf>,
    pub(crate) marref: Option<PathBuf>,
}
