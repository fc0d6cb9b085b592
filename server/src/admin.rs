//! Managing a data folder. A running server sees each change with its next request.

use std::path::Path;
use std::time::Duration;

use anyhow::Context;
use metapipe_auth::{Authority, Confinement, Registration, settings};
use metapipe_client::durable::write_durably;
use metapipe_client::{Error, ErrorKind, Result, UserId};
use metapipe_common::db::Database;
use metapipe_common::secret::new_secret;
use secrecy::{ExposeSecret, SecretString};

use crate::folder::Folder;

/// An operator's access to a data folder.
pub struct Admin {
    db: Database,
    authority: Authority,
}

impl Admin {
    /// Opens a folder that a server has run on.
    pub fn open(data_dir: &Path) -> Result<Self> {
        let open = || {
            let folder = Folder::new(data_dir)?;
            folder.database().metadata().context("cannot find its database")?;
            folder.open_database()
        };
        let db = open().map_err(|error| {
            let message = format!("cannot open the data folder {}: {error:#}", data_dir.display());
            Error::new(
                ErrorKind::Config,
                message,
                "name the folder of `metapipe serve`, as the account that runs it",
            )
        })?;
        Ok(Self { authority: Authority::new(db.clone(), settings::Tokens::default()), db })
    }

    /// Registers a client, and writes its secret to a new file that only the owner can read.
    pub async fn add_client(&self, id: &str, confinement: Confinement, secret_file: &Path) -> Result<()> {
        if secret_file.exists() {
            let message = format!("{} exists, and may hold another client's secret", secret_file.display());
            return Err(Error::new(ErrorKind::Usage, message, "name a new file"));
        }
        let secret = new_secret().map_err(refused)?;
        self.authority
            .add_client(id, confinement, &secret, delivery(&secret, secret_file))
            .await
            .map_err(refused)
    }

    /// Gives a client a new secret. The old one works for `grace`; with none, its tokens end too.
    pub async fn rotate_client(&self, id: &str, grace: Duration, secret_file: &Path) -> Result<()> {
        if secret_file.exists() {
            let held = std::fs::read_to_string(secret_file).unwrap_or_default();
            if !self.authority.is_secret_of(id, &held.trim().into()).await.map_err(refused)? {
                let message =
                    format!("{} exists, and does not hold the secret of `{id}`", secret_file.display());
                return Err(Error::new(ErrorKind::Usage, message, "name that client's file, or a new one"));
            }
        }
        let secret = new_secret().map_err(refused)?;
        self.authority
            .rotate_client(id, &secret, grace, delivery(&secret, secret_file))
            .await
            .map_err(refused)
    }

    /// Removes a client and revokes its tokens. Its users' jobs and files stay.
    pub async fn remove_client(&self, id: &str) -> Result<()> {
        self.authority.remove_client(id).await.map_err(refused)
    }

    /// The registered clients.
    pub async fn clients(&self) -> Result<Vec<Registration>> {
        self.authority.clients().await.map_err(refused)
    }

    /// Revokes all of a user's tokens, and returns how many there were.
    pub async fn sign_out(&self, user: &UserId) -> Result<usize> {
        self.authority.sign_out(user).await.map_err(refused)
    }

    /// Writes a consistent copy of the database to a new file.
    pub async fn back_up(&self, file: &Path) -> Result<()> {
        self.db.copy_to(file).await.map_err(|error| {
            let message = format!("cannot write the backup {}: {error:#}", file.display());
            Error::new(ErrorKind::Output, message, "name a new file in a writable folder")
        })
    }
}

/// Writes the secret to `file` when called.
pub(crate) fn delivery(secret: &SecretString, file: &Path) -> impl FnOnce() -> anyhow::Result<()> + use<> {
    let (secret, file) = (secret.clone(), file.to_owned());
    move || {
        write_durably(&file, secret.expose_secret().as_bytes())
            .with_context(|| format!("cannot write {}", file.display()))
    }
}

fn refused(error: anyhow::Error) -> Error {
    Error::new(
        ErrorKind::Usage,
        format!("{error:#}"),
        "nothing was changed; `metapipe admin clients list` shows the clients",
    )
}
