//! The data folder: its lock, its database and its settings.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use metapipe_client::durable::create_private;
use metapipe_common::db::Database;

#[derive(Clone, Debug)]
pub(crate) struct Folder(PathBuf);

impl Folder {
    pub(crate) fn new(root: &Path) -> Result<Self> {
        Ok(Self(std::path::absolute(root)?))
    }

    /// Creates the folder, and takes the lock that keeps a second server out until it is dropped.
    pub(crate) fn claim(&self) -> Result<File> {
        create_private(&self.0)?;
        let lock = File::create(self.0.join("lock"))?;
        match lock.try_lock() {
            Ok(()) => Ok(lock),
            Err(TryLockError::WouldBlock) => bail!("another server is using it"),
            Err(TryLockError::Error(error)) => Err(error).context("cannot lock it"),
        }
    }

    pub(crate) fn root(&self) -> &Path {
        &self.0
    }

    pub(crate) fn database(&self) -> PathBuf {
        self.0.join("metapipe.db")
    }

    pub(crate) fn open_database(&self) -> Result<Database> {
        Database::open(&self.database(), &[metapipe_auth::SCHEMA, metapipe_api::SCHEMA])
    }

    pub(crate) fn default_settings(&self) -> PathBuf {
        self.0.join("server.toml")
    }
}
