//! Managing a data folder. A running server sees each change with its next request.

mod moves;

use std::path::Path;
use std::time::Duration;

use anyhow::ensure;
use metapipe_auth::{Authority, Client, Confinement, Event, Registration, Role, Store, User};
use metapipe_client::{Error, ErrorKind, Result, UserId};
use metapipe_common::db::Database;
use secrecy::SecretString;

use crate::client_file::delivery;
use crate::folder::Folder;
use crate::settings::Wiring;

/// An operator's access to a data folder.
pub struct Admin {
    folder: Folder,
    db: Database,
    /// An API's own folder has none.
    authority: Option<Authority>,
}

impl Admin {
    /// Opens a folder that a server has run on, or that has its `server.toml`.
    pub fn open(data_dir: &Path) -> Result<Self> {
        let open = || {
            let folder = Folder::new(data_dir)?;
            let settings = folder.default_settings();
            ensure!(folder.database().try_exists()? || settings.is_some(), "cannot find its database");
            let wiring = settings.as_deref().map(Wiring::load).transpose()?.unwrap_or_default();
            let mut parts = folder.parts()?;
            parts.auth &= wiring.issuer.is_none();
            let db = folder.open_database(parts)?;
            let store = match folder.postgres()?.or(wiring.database_url_file) {
                _ if !parts.auth => None,
                Some(url_file) => Some(Store::postgres(&url_file)?),
                None => Some(Store::sqlite(db.clone())),
            };
            anyhow::Ok(Self { folder, db, authority: store.map(Authority::new) })
        };
        open().map_err(|error| {
            let message = format!("cannot open the data folder {}: {error:#}", data_dir.display());
            Error::new(
                ErrorKind::Config,
                message,
                "name the folder of `metapipe serve`, as the account that runs it",
            )
        })
    }

    fn authority(&self) -> Result<&Authority> {
        self.authority.as_ref().ok_or_else(|| {
            let message =
                format!("the authorization service does not run from {}", self.folder.root().display());
            Error::new(ErrorKind::Config, message, "name its own data folder")
        })
    }

    /// Registers a trusted client, and writes its secret to a new file that only the owner can read.
    pub async fn add_client(&self, id: &str, confinement: Confinement, secret_file: &Path) -> Result<()> {
        self.add(id, Role::Trusted { users: confinement, country: None }, secret_file).await
    }

    /// The same for a client of any kind, or a resource server.
    pub async fn add(&self, id: &str, role: Role, secret_file: &Path) -> Result<()> {
        if secret_file.exists() {
            let message = format!("{} exists, and may hold another client's secret", secret_file.display());
            return Err(Error::new(ErrorKind::Usage, message, "name a new file"));
        }
        self.authority()?.add(id, role, delivery(secret_file)).await.map_err(refused)
    }

    /// Registers an application that can keep no secret.
    pub async fn add_public(&self, id: &str, redirect_uris: Vec<String>, asks_consent: bool) -> Result<()> {
        self.authority()?.add_public(id, redirect_uris, asks_consent).await.map_err(refused)
    }

    /// Gives a client or a resource server a new secret. The old one works for `grace`; with none,
    /// the client's tokens end too.
    pub async fn rotate_client(&self, id: &str, grace: Duration, secret_file: &Path) -> Result<()> {
        if secret_file.exists() {
            let held = std::fs::read_to_string(secret_file).unwrap_or_default();
            if !self.authority()?.is_secret_of(id, &held.trim().into()).await.map_err(refused)? {
                let message =
                    format!("{} exists, and does not hold the secret of `{id}`", secret_file.display());
                return Err(Error::new(ErrorKind::Usage, message, "name that client's file, or a new one"));
            }
        }
        self.authority()?.rotate(id, grace, delivery(secret_file)).await.map_err(refused)
    }

    /// Removes a resource server, or a client and its tokens. Users' jobs and files stay.
    pub async fn remove_client(&self, id: &str) -> Result<()> {
        self.authority()?.remove(id).await.map_err(refused)
    }

    /// The trusted clients.
    pub async fn clients(&self) -> Result<Vec<Registration>> {
        self.authority()?.registrations().await.map_err(refused)
    }

    /// The clients of every kind and the resource servers, each with the number of its live tokens.
    pub async fn all_clients(&self) -> Result<Vec<(Client, i64)>> {
        self.authority()?.clients().await.map_err(refused)
    }

    /// The users who have logged in or are blocked.
    pub async fn users(&self) -> Result<Vec<User>> {
        self.authority()?.users().await.map_err(refused)
    }

    /// Ends all of a user's sessions and tokens, and returns how many tokens there were.
    pub async fn sign_out(&self, user: &UserId) -> Result<usize> {
        let tokens = self.authority()?.sign_out(user).await.map_err(refused)?;
        Ok(tokens.try_into().unwrap_or(usize::MAX))
    }

    /// Signs a user out, and refuses them every login and token. Their jobs go on.
    pub async fn block(&self, user: &UserId) -> Result<()> {
        self.authority()?.block(user).await.map_err(refused)
    }

    /// Returns whether the user was blocked.
    pub async fn unblock(&self, user: &UserId) -> Result<bool> {
        self.authority()?.unblock(user).await.map_err(refused)
    }

    /// The newest events before this number, newest first: those of one user, or all.
    pub async fn audit(&self, before: Option<i64>, user: Option<UserId>, limit: u32) -> Result<Vec<Event>> {
        self.authority()?.audit(before, user, limit).await.map_err(refused)
    }

    /// A link that logs the local user in once. It replaces any earlier one.
    pub async fn login_link(&self) -> Result<SecretString> {
        let refused = |error| {
            Error::new(ErrorKind::Usage, format!("{error:#}"), "log in through the site's login source")
        };
        self.authority()?.local_link().await.map_err(refused)
    }

    /// Writes a consistent copy of the SQLite database to a new file.
    pub async fn back_up(&self, file: &Path) -> Result<()> {
        self.db.copy_to(file).await.map_err(|error| {
            let message = format!("cannot write the backup {}: {error:#}", file.display());
            Error::new(ErrorKind::Output, message, "name a new file in a writable folder")
        })
    }

    /// Whether the authorization state is in PostgreSQL, and so in no backup of the folder.
    pub fn is_in_postgres(&self) -> bool {
        matches!(self.folder.postgres(), Ok(Some(_)))
    }
}

fn refused(error: anyhow::Error) -> Error {
    Error::new(
        ErrorKind::Usage,
        format!("{error:#}"),
        "nothing was changed; `metapipe admin clients list` shows the clients",
    )
}
