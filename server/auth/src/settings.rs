//! The authorization service's settings.

use std::time::Duration;

use metapipe_client::config::span;
use serde::Deserialize;

/// `[tokens]`
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Tokens {
    #[serde(deserialize_with = "span")]
    pub(crate) access_lifetime: Duration,
    #[serde(deserialize_with = "span")]
    pub(crate) refresh_lifetime: Duration,
}

impl Default for Tokens {
    fn default() -> Self {
        Self { access_lifetime: Duration::from_mins(15), refresh_lifetime: Duration::from_hours(6) }
    }
}
