//! What the handlers share.

use std::path::PathBuf;
use std::sync::Arc;

use axum::response::Redirect;
use metapipe_client::config::Endpoint;
use metapipe_common::browser::Cookies;

use crate::cache::Cache;
use crate::pending::Submissions;
use crate::sessions::Sessions;
use crate::settings::Settings;
use crate::uploads::Uploads;
use crate::upstream::Upstream;

pub(crate) type App = Arc<Services>;

pub(crate) struct Services {
    pub(crate) url: Endpoint,
    pub(crate) settings: Settings,
    pub(crate) cookies: Cookies,
    pub(crate) upstream: Arc<Upstream>,
    pub(crate) sessions: Sessions,
    pub(crate) uploads: Uploads,
    pub(crate) submissions: Submissions,
    pub(crate) cache: Cache,
    /// For files that are needed while a submission lasts.
    pub(crate) scratch: PathBuf,
}

impl Services {
    /// What comes before every path in a link: empty, unless a proxy serves the site below a prefix.
    pub(crate) fn base(&self) -> &str {
        self.url.url().path().trim_end_matches('/')
    }

    /// Sends the browser to `path` below `/app/`.
    pub(crate) fn redirect(&self, path: &str) -> Redirect {
        Redirect::to(&format!("{}/app/{path}", self.base()))
    }
}
