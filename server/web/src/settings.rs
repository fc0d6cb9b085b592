//! The web application's settings.

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use metapipe_client::config::{Endpoint, span};
use serde::Deserialize;

/// `[web]`
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Settings {
    /// Where the API is; by default where the issuer's metadata says.
    pub api_url: Option<Endpoint>,
    /// The application's client id, where the one in `[auth]` is the API's.
    pub client_id: Option<String>,
    /// The file that holds that client's secret.
    pub client_secret_file: Option<PathBuf>,
    /// How long an upload is kept after its last byte, unless it is submitted.
    #[serde(deserialize_with = "span")]
    pub upload_lifetime: Duration,
    /// The most records in a file of contigs. Their ids are in the server's memory while it is checked.
    pub max_contigs: u32,
    /// How much of the disk the reports and gene tables in use may take.
    pub cache_size: ByteSize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            api_url: None,
            client_id: None,
            client_secret_file: None,
            upload_lifetime: Duration::from_hours(48),
            max_contigs: 10_000_000,
            cache_size: ByteSize::gib(4),
        }
    }
}
