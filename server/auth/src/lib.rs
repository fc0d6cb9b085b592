//! The authorization service. It stores hashes only: of client secrets, and of tokens.

mod clients;
mod endpoints;
mod policy;
pub mod settings;
mod tokens;

use anyhow::Result;
use futures_util::future::BoxFuture;
use metapipe_common::db::{Database, Schema};
use metapipe_common::secret::{hash, new_id, new_secret};
use metapipe_guard::{Caller, Issuer};
use secrecy::SecretString;

pub use self::clients::{Confinement, Registration};
pub use self::endpoints::{PATHS, router};

/// Its tables.
pub const SCHEMA: Schema = Schema { part: "auth", migrations: &[include_str!("schema/0001-initial.sql")] };

/// Registers clients, and issues, describes and revokes tokens.
#[derive(Clone)]
pub struct Authority {
    db: Database,
    lifetimes: settings::Tokens,
}

impl Authority {
    /// The service whose state is in `db`.
    pub fn new(db: Database, lifetimes: settings::Tokens) -> Self {
        Self { db, lifetimes }
    }
}

impl Issuer for Authority {
    fn introspect<'a>(&'a self, token: &'a SecretString) -> BoxFuture<'a, Result<Option<Caller>>> {
        Box::pin(async {
            let info = self.introspect(token).await?.filter(|info| info.is_access);
            Ok(info.map(|info| Caller { user: info.user, scope: info.scope }))
        })
    }
}
