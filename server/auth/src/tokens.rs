//! Issuing, describing and revoking tokens.

use std::time::Duration;

use anyhow::Result;
use metapipe_client::UserId;
use metapipe_client::scope::Scope;
use metapipe_common::db::{millis, now};
use rusqlite::{Row, Transaction, params};
use secrecy::SecretString;

use super::{Authority, hash, new_id, new_secret};
use crate::settings;

/// What introspection tells of a live token (RFC 7662 §2.2).
#[derive(Clone, Debug)]
pub(crate) struct TokenInfo {
    pub(crate) is_access: bool,
    pub(crate) client_id: String,
    pub(crate) user: UserId,
    pub(crate) scope: Scope,
    pub(crate) issued: i64,
    pub(crate) expires: i64,
    is_spent: bool,
    grant_id: String,
}

pub(super) struct Issued {
    pub(super) access: SecretString,
    pub(super) refresh: SecretString,
    pub(super) lifetime: Duration,
    pub(super) scope: String,
}

pub(super) enum Refreshed {
    Issued(Issued),
    InvalidGrant,
    InvalidScope,
}

impl Authority {
    /// Begins a grant. The caller has checked that the client may have `scope`.
    pub(super) async fn issue(&self, client_id: String, user: UserId, scope: Scope) -> Result<Issued> {
        let grant = TokenInfo {
            is_access: false,
            client_id,
            user,
            scope,
            issued: 0,
            expires: 0,
            is_spent: false,
            grant_id: new_id()?,
        };
        let lifetimes = self.lifetimes;
        self.db.write(move |db| insert_pair(db, &grant, &grant.scope, lifetimes)).await
    }

    /// Trades a refresh token for a new pair (RFC 6749 §6).
    pub(super) async fn refresh(
        &self,
        client_id: String,
        token: &SecretString,
        scope: Option<Scope>,
    ) -> Result<Refreshed> {
        let (hash, lifetimes) = (hash(token), self.lifetimes);
        let rotate = move |db: &Transaction| {
            let Some(old) = find(db, &hash)?.filter(|old| !old.is_access && old.client_id == client_id)
            else {
                return Ok(Refreshed::InvalidGrant);
            };
            // A second use means that somebody else may hold the successor (RFC 9700 §4.14.2).
            if old.is_spent {
                db.execute("DELETE FROM tokens WHERE grant_id = ?1", [&old.grant_id])?;
                return Ok(Refreshed::InvalidGrant);
            }
            let scope = scope.as_ref().unwrap_or(&old.scope);
            if !scope
                .entries()
                .iter()
                .all(|entry| entry.methods().all(|method| old.scope.permits(method, entry.uri())))
            {
                return Ok(Refreshed::InvalidScope);
            }
            db.execute("UPDATE tokens SET kind = 'spent' WHERE hash = ?1", [&hash])?;
            insert_pair(db, &old, scope, lifetimes).map(Refreshed::Issued)
        };
        self.db.write(rotate).await
    }

    /// Describes a token, if it is live. Nothing is cached, so a revocation holds at once.
    pub(crate) async fn introspect(&self, token: &SecretString) -> Result<Option<TokenInfo>> {
        let hash = hash(token);
        Ok(self.db.read(move |db| find(db, &hash)).await?.filter(|info| !info.is_spent))
    }

    /// Revokes a token; with a refresh token, its whole grant (RFC 7009 §2.1). Returns `false` if
    /// it is another client's.
    pub(super) async fn revoke(&self, client_id: String, token: &SecretString) -> Result<bool> {
        let hash = hash(token);
        let revoke = move |db: &Transaction| {
            let Some(info) = find(db, &hash)? else { return Ok(true) };
            if info.client_id == client_id {
                let grant = (!info.is_access).then_some(&info.grant_id);
                db.execute("DELETE FROM tokens WHERE hash = ?1 OR grant_id = ?2", params![hash, grant])?;
            }
            Ok(info.client_id == client_id)
        };
        self.db.write(revoke).await
    }

    /// Revokes every token of a user, and returns how many were live.
    pub async fn sign_out(&self, user: &UserId) -> Result<usize> {
        let user = user.to_string();
        let revoke = move |db: &Transaction| {
            db.execute(
                "DELETE FROM tokens WHERE user_id = ?1 AND (kind = 'spent' OR expires <= ?2)",
                params![user, now()],
            )?;
            Ok(db.execute("DELETE FROM tokens WHERE user_id = ?1", [&user])?)
        };
        self.db.write(revoke).await
    }
}

fn insert_pair(
    db: &Transaction,
    grant: &TokenInfo,
    access_scope: &Scope,
    lifetimes: settings::Tokens,
) -> Result<Issued> {
    let now = now();
    db.prepare_cached("DELETE FROM tokens WHERE expires <= ?1")?.execute([now])?;
    let insert = |kind: &str, scope: &Scope, lifetime| -> Result<SecretString> {
        let token = new_secret()?;
        db.prepare_cached("INSERT INTO tokens VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)")?.execute(params![
            hash(&token),
            kind,
            grant.grant_id,
            grant.client_id,
            grant.user.as_str(),
            scope.to_string(),
            now,
            now + millis(lifetime),
        ])?;
        Ok(token)
    };
    Ok(Issued {
        access: insert("access", access_scope, lifetimes.access_lifetime)?,
        refresh: insert("refresh", &grant.scope, lifetimes.refresh_lifetime)?,
        lifetime: lifetimes.access_lifetime,
        scope: access_scope.to_string(),
    })
}

fn find(db: &Transaction, hash: &str) -> Result<Option<TokenInfo>> {
    let info = |row: &Row| {
        let kind: String = row.get("kind")?;
        Ok(TokenInfo {
            is_access: kind == "access",
            is_spent: kind == "spent",
            grant_id: row.get("grant_id")?,
            client_id: row.get("client_id")?,
            user: row.get_ref("user_id")?.as_str()?.parse()?,
            scope: row.get_ref("scope")?.as_str()?.parse()?,
            issued: row.get("issued")?,
            expires: row.get("expires")?,
        })
    };
    let mut query = db.prepare_cached("SELECT * FROM tokens WHERE hash = ?1 AND expires > ?2")?;
    query.query_and_then(params![hash, now()], info)?.next().transpose()
}
