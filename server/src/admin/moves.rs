//! Moving the authorization state out of a data folder. The server must be stopped for both.

use std::fs;
use std::path::Path;

use anyhow::{Context, ensure};
use metapipe_auth::Store;
use metapipe_client::{Error, ErrorKind, Result};
use metapipe_common::db::copy;

use super::{Admin, unopened};
use crate::client_file::SECRET_FILE;
use crate::folder::Folder;

impl Admin {
    /// Copies the state into the unused PostgreSQL database whose URL is in a file, all or nothing.
    /// Returns the number of rows.
    pub async fn copy_to_postgres(&self, url_file: &Path) -> Result<u64> {
        let db = self.database().map_err(|error| unopened(self.folder.root(), error))?;
        let target = Store::postgres(url_file)?;
        let copy = async {
            let _lock = self.folder.claim().context("cannot have the folder")?;
            ensure!(!self.is_in_postgres(), "it is in PostgreSQL already; move it with pg_dump");
            let rows = Store::sqlite(db).copy_into(&target).await?;
            self.folder.note_postgres(url_file)?;
            Ok(rows)
        };
        copy.await
            .map_err(|error| failed(&error, "stop the server, and name a database that no server has used"))
    }

    /// Moves the state into a new folder, for `--services auth`. Jobs and files stay, for `--services api`.
    pub async fn split(&self, auth_dir: &Path) -> Result<()> {
        let db = self.database().map_err(|error| unopened(self.folder.root(), error))?;
        let split = async {
            let _lock = self.folder.claim().context("cannot have the folder")?;
            ensure!(self.folder.parts()?.api, "the folder has no API to part from");
            let new = Folder::new(auth_dir)?;
            ensure!(!new.database().try_exists()?, "{} has a database already", auth_dir.display());
            let _new_lock = new.claim()?;

            // The old folder is changed last, so that an interruption loses nothing.
            copy(&self.folder.database(), &new.database())?;
            new.open_database(new.parts()?)?.forget(metapipe_api::SCHEMA).await?;
            self.folder.postgres()?.map(|url_file| new.note_postgres(&url_file)).transpose()?;
            let secret = self.folder.root().join(SECRET_FILE);
            if secret.try_exists()? {
                fs::copy(&secret, auth_dir.join(SECRET_FILE))?;
            }
            db.forget(metapipe_auth::SCHEMA).await
        };
        split.await.map_err(|error| failed(&error, "stop the server, and name a new folder"))
    }
}

fn failed(error: &anyhow::Error, hint: &str) -> Error {
    Error::new(ErrorKind::Config, format!("cannot move the authorization state: {error:#}"), hint)
}
