//! OAuth clients, and the users that each may act for.

use std::fmt;
use std::time::Duration;

use anyhow::{Result, ensure};
use metapipe_client::jobs::Millis;
use metapipe_client::{IdPrefix, UserId};
use metapipe_common::db::{millis, now};
use rusqlite::{Row, params};
use secrecy::SecretString;

use super::{Authority, hash};

/// The users that a client may act for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Confinement {
    /// All whose id begins alike: the users of one site.
    Prefix(IdPrefix),
    /// One.
    User(UserId),
}

impl Confinement {
    pub(super) fn admits(&self, user: &UserId) -> bool {
        match self {
            Self::Prefix(prefix) => user.as_str().starts_with(prefix.as_str()),
            Self::User(only) => user == only,
        }
    }

    /// Whether this would reach `other`'s users. Only one user's id, as the site's own derivation
    /// gives it, is taken to be shared on purpose.
    fn swallows(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Prefix(ours), Self::Prefix(theirs)) => theirs.as_str().starts_with(ours.as_str()),
            (Self::Prefix(ours), Self::User(user)) => self.admits(user) && !user.is_derived_with(ours),
            (Self::User(_), _) => false,
        }
    }
}

impl fmt::Display for Confinement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Prefix(prefix) => write!(f, "{prefix}*"),
            Self::User(user) => user.fmt(f),
        }
    }
}

/// A registered client.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Registration {
    /// Its id.
    pub id: String,
    /// Whom it may act for.
    pub confinement: Confinement,
    /// When it was added.
    pub created: Millis,
    /// How many of its tokens are live.
    pub live_tokens: u32,
}

impl Authority {
    /// Adds a client. `deliver` hands over its secret, and the client exists only if that works.
    pub async fn add_client(
        &self,
        id: &str,
        confinement: Confinement,
        secret: &SecretString,
        deliver: impl FnOnce() -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let allowed = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        ensure!(
            (1..=64).contains(&id.len()) && id.chars().all(allowed),
            "a client id is 1 to 64 letters, digits, `-`, `_` or `.`"
        );
        let (id, hash) = (id.to_owned(), hash(secret));
        let (prefix, user) = match &confinement {
            Confinement::Prefix(prefix) => (Some(prefix.to_string()), None),
            Confinement::User(user) => (None, Some(user.to_string())),
        };
        let add = move |db: &rusqlite::Transaction| {
            for other in db.prepare("SELECT * FROM clients")?.query_and_then([], self::confinement)? {
                let other = other?;
                ensure!(
                    !confinement.swallows(&other) && !other.swallows(&confinement),
                    "`{confinement}` overlaps `{other}`, the users of another client"
                );
            }
            let added = db.execute(
                "INSERT INTO clients (id, secret_hash, user_prefix, user_id, created) VALUES (?1, ?2, ?3, ?4, ?5)
                 ON CONFLICT DO NOTHING",
                params![id, hash, prefix, user, now()],
            )?;
            ensure!(added == 1, "there is a client `{id}` already");
            db.execute("INSERT OR IGNORE INTO facts VALUES ('has_had_a_client', 'true')", [])?;
            deliver()
        };
        self.db.write(add).await
    }

    /// Whether any client was ever added, even if it is removed now.
    pub async fn has_had_a_client(&self) -> Result<bool> {
        self.db
            .read(|db| Ok(db.prepare("SELECT 1 FROM facts WHERE name = 'has_had_a_client'")?.exists([])?))
            .await
    }

    /// Replaces a client's secret. With no `grace` for the old one, its tokens are revoked too.
    pub async fn rotate_client(
        &self,
        id: &str,
        secret: &SecretString,
        grace: Duration,
        deliver: impl FnOnce() -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let (id, hash) = (id.to_owned(), hash(secret));
        let rotate = move |db: &rusqlite::Transaction| {
            let changed = db.execute(
                "UPDATE clients SET old_secret_hash = secret_hash, old_secret_expires = ?3, secret_hash = ?2
                 WHERE id = ?1",
                params![id, hash, if grace.is_zero() { 0 } else { now().saturating_add(millis(grace)) }],
            )?;
            ensure!(changed == 1, "there is no client `{id}`");
            if grace.is_zero() {
                db.execute("DELETE FROM tokens WHERE client_id = ?1", [&id])?;
            }
            deliver()
        };
        self.db.write(rotate).await
    }

    /// Whether `secret` is the client's present one, or the one before it.
    pub async fn is_secret_of(&self, id: &str, secret: &SecretString) -> Result<bool> {
        let key = [id.to_owned(), hash(secret)];
        let sql = "SELECT 1 FROM clients WHERE id = ?1 AND ?2 IN (secret_hash, old_secret_hash)";
        self.db.read(move |db| Ok(db.prepare(sql)?.exists(key)?)).await
    }

    /// Removes a client and its tokens.
    pub async fn remove_client(&self, id: &str) -> Result<()> {
        let id = id.to_owned();
        let remove = move |db: &rusqlite::Transaction| {
            ensure!(
                db.execute("DELETE FROM clients WHERE id = ?1", [&id])? == 1,
                "there is no client `{id}`"
            );
            Ok(())
        };
        self.db.write(remove).await
    }

    /// The registered clients.
    pub async fn clients(&self) -> Result<Vec<Registration>> {
        let list = |db: &rusqlite::Transaction| {
            let mut query = db.prepare(
                "SELECT *, (SELECT count(*) FROM tokens WHERE client_id = id AND kind <> 'spent' AND expires > ?1) AS live
                 FROM clients ORDER BY id",
            )?;
            let registration = |row: &Row| {
                let created = Millis(row.get::<_, i64>("created")?.cast_unsigned());
                Ok(Registration {
                    id: row.get("id")?,
                    confinement: confinement(row)?,
                    created,
                    live_tokens: row.get("live")?,
                })
            };
            query.query_and_then([now()], registration)?.collect()
        };
        self.db.read(list).await
    }

    /// Whom the client may act for, if this is its secret.
    pub(super) async fn authenticate(&self, id: &str, secret: &SecretString) -> Result<Option<Confinement>> {
        let (id, hash) = (id.to_owned(), hash(secret));
        let find = move |db: &rusqlite::Transaction| {
            let mut query = db.prepare_cached(
                "SELECT user_prefix, user_id FROM clients
                 WHERE id = ?1 AND (secret_hash = ?2 OR (old_secret_hash = ?2 AND old_secret_expires > ?3))",
            )?;
            query.query_and_then(params![id, hash, now()], confinement)?.next().transpose()
        };
        self.db.read(find).await
    }
}

fn confinement(row: &Row) -> Result<Confinement> {
    Ok(match row.get::<_, Option<String>>("user_prefix")? {
        Some(prefix) => Confinement::Prefix(prefix.parse()?),
        None => Confinement::User(row.get::<_, String>("user_id")?.parse()?),
    })
}
