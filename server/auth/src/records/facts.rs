//! Single values that instances and the operator's commands share.

use anyhow::Result;

use crate::store::{Row, Sql, values};

/// Set with the first client, so that removing that one does not bring it back.
pub(crate) const HAS_HAD_A_CLIENT: &str = "has_had_a_client";
/// The id prefixes of all login sources that there have been, separated by spaces.
pub(crate) const LOGIN_PREFIXES: &str = "login_prefixes";
/// The service's URL, while the local user may log in.
pub(crate) const LOCAL_URL: &str = "local_url";
/// The hash of the one-time link's secret.
pub(crate) const LOCAL_LINK: &str = "local_link";

pub(crate) fn get(db: &dyn Sql, name: &str) -> Result<Option<String>> {
    db.first("SELECT value FROM facts WHERE name = ?1", values![name], Row::take)
}

pub(crate) fn set(db: &dyn Sql, name: &str, value: Option<&str>) -> Result<()> {
    db.execute("DELETE FROM facts WHERE name = ?1", values![name])?;
    value
        .map(|value| db.execute("INSERT INTO facts VALUES (?1, ?2)", values![name, value]))
        .transpose()
        .map(drop)
}
