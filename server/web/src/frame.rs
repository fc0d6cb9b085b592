//! What surrounds every page.

use askama::Template;
use axum::response::Html;
use metapipe_client::UserId;
use serde::Deserialize;

use crate::assets;
use crate::failure::Result;

pub(crate) type Page = Result<Html<String>>;

/// Who is logged in, in the authorization service's words.
#[derive(Clone, Deserialize)]
pub(crate) struct Account {
    pub(crate) user_id: UserId,
    pub(crate) name: Option<String>,
    pub(crate) admin: bool,
    /// The id of this browser's session.
    pub(crate) session: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Section {
    None,
    Jobs,
    New,
    Account,
    Admin,
}

pub(crate) struct Frame {
    /// The path of the site's root, without its final slash.
    pub(crate) base: String,
    pub(crate) account: Option<Account>,
    pub(crate) section: Section,
}

impl Frame {
    /// The link to `path` below `/app/`.
    pub(crate) fn link(&self, path: &str) -> String {
        format!("{}/app/{path}", self.base)
    }

    pub(crate) fn asset(&self, name: &str) -> String {
        self.link(&format!("assets/{name}?v={}", assets::version()))
    }

    /// Each entry's path, its title, and whether it is the current one.
    pub(crate) fn menu(&self) -> Vec<(&'static str, &'static str, bool)> {
        let Some(account) = &self.account else { return Vec::new() };
        let entries = [
            ("jobs", "Jobs", Section::Jobs),
            ("new", "New analysis", Section::New),
            ("account", "Account", Section::Account),
            ("admin", "Admin", Section::Admin),
        ];
        let shown = entries.into_iter().filter(|&(.., section)| account.admin || section != Section::Admin);
        shown.map(|(path, title, section)| (path, title, section == self.section)).collect()
    }
}

pub(crate) fn render(page: &impl Template) -> Page {
    Ok(Html(page.render().map_err(anyhow::Error::from)?))
}
