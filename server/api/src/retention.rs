//! Purging files that have outlived the retention period.
//!
//! Job documents are kept for ever: clients find a job by counting from the first, so a gap would
//! make them compute again beside a later job.

use std::fs;
use std::time::Duration;

use anyhow::Result;
use metapipe_common::db::{millis, now};
use rusqlite::Transaction;

use crate::data::DataDir;
use crate::state::App;
use crate::{checkpoints, files};

/// Keeps each transaction short, as other writes wait for it.
const BATCH: u32 = 100;

pub(crate) async fn run(app: App) {
    tokio::join!(purge_files(&app), expire_parts(&app), expire_checkpoints(&app));
}

async fn expire_checkpoints(app: &App) {
    loop {
        checkpoints::sweep(app).await;
        pause(app.settings.attempts.keep_checkpoints).await;
    }
}

async fn expire_parts(app: &App) {
    let age = app.settings.limits.unfinished_uploads;
    loop {
        let parts = app.storage.parts.clone();
        drop(tokio::task::spawn_blocking(move || parts.expire(age)).await);
        pause(age).await;
    }
}

async fn pause(age: Duration) {
    tokio::time::sleep((age / 4).min(Duration::from_hours(1))).await;
}

async fn purge_files(app: &App) {
    let Some(retention) = app.settings.limits.retention else { return };
    loop {
        let data = app.storage.data().clone();
        match app.db.write(move |db| purge(db, &data, retention)).await {
            Ok(BATCH) => continue,
            Ok(_) => {}
            Err(error) => tracing::error!("cannot purge old files: {error:#}"),
        }
        pause(retention).await;
    }
}

fn purge(db: &Transaction, data: &DataDir, retention: Duration) -> Result<u32> {
    let mut expired = db.prepare(
        "SELECT path FROM files WHERE used < ?1 AND path NOT IN (
             SELECT user_id || '/inputs/' || input.value FROM jobs, json_each(jobs.inputs) AS input
             WHERE state IN ('SUBMITTED', 'DELAYED'))
         LIMIT ?2",
    )?;
    let cutoff = now() - millis(retention);
    let paths: Vec<String> =
        expired.query_map((cutoff, BATCH), |row| row.get(0))?.collect::<Result<_, _>>()?;
    paths.iter().try_for_each(|path| files::remove(db, data, path))?;

    let mut is_old = db.prepare("SELECT 1 FROM attempts WHERE id = ?1 AND ended < ?2")?;
    for entry in fs::read_dir(data.logs())? {
        let log = entry?.path();
        if is_old.exists((log.file_stem().unwrap_or_default().to_string_lossy(), cutoff))? {
            fs::remove_file(log)?;
        }
    }
    Ok(paths.len().try_into()?)
}
