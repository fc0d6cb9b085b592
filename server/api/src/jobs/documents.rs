//! Job documents, from the database to the wire.

use std::collections::BTreeMap;

use anyhow::Result;
use metapipe_client::jobs::{Attempt, File, Job, Millis};
use metapipe_client::routes::Routes;
use metapipe_client::{Digest, UserId};
use metapipe_common::db::json;
use rusqlite::{Row, Transaction};

pub(super) fn one(db: &Transaction, user: &UserId, id: &str, routes: &Routes) -> Result<Option<Job>> {
    let mut query = db.prepare_cached("SELECT * FROM jobs WHERE id = ?1 AND user_id = ?2")?;
    query.query_and_then([id, user.as_str()], |row| job(db, row, user, routes))?.next().transpose()
}

pub(super) fn all(db: &Transaction, user: &UserId, routes: &Routes) -> Result<Vec<Job>> {
    let mut query = db.prepare_cached("SELECT * FROM jobs WHERE user_id = ?1 ORDER BY submitted, id")?;
    query.query_and_then([user.as_str()], |row| job(db, row, user, routes))?.collect()
}

fn job(db: &Transaction, row: &Row, user: &UserId, routes: &Routes) -> Result<Job> {
    let mut job = Job::default();
    job.job_id = row.get("id")?;
    job.user_id = user.to_string();
    job.state = row.get::<_, String>("state")?.into();
    job.time_submitted = time(row, "submitted")?;
    job.tag = row.get("tag")?;
    job.priority = row.get("priority")?;
    job.hold = row.get("hold")?;
    job.parameters = json(row, "parameters")?;
    job.properties = json(row, "properties")?;
    for (name, digest) in json::<BTreeMap<String, Digest>>(row, "inputs")? {
        job.inputs.insert(name, File { url: routes.input(user, &digest).into() });
    }
    let mut query = db.prepare_cached("SELECT * FROM attempts WHERE job_id = ?1 ORDER BY number")?;
    job.attempts = query
        .query_and_then([&job.job_id], |row| attempt(row, user, &job.tag, routes))?
        .collect::<Result<_>>()?;
    job.outputs = job.finished_attempt().map(|attempt| attempt.outputs.clone()).unwrap_or_default();
    Ok(job)
}

fn attempt(row: &Row, user: &UserId, executor: &str, routes: &Routes) -> Result<Attempt> {
    let mut attempt = Attempt::default();
    attempt.attempt_id = row.get("id")?;
    attempt.executor_id = executor.to_owned();
    attempt.state = row.get::<_, String>("state")?.into();
    attempt.time_created = time(row, "created")?;
    attempt.time_started = time(row, "started")?;
    attempt.time_ended = time(row, "ended")?;
    attempt.properties = json(row, "properties")?;
    for name in json::<Vec<String>>(row, "outputs")? {
        let url = routes.output(user, executor, &attempt.attempt_id, &name).into();
        attempt.outputs.insert(name, File { url });
    }
    Ok(attempt)
}

fn time(row: &Row, column: &str) -> Result<Option<Millis>> {
    Ok(row.get::<_, Option<i64>>(column)?.map(|millis| Millis(millis.cast_unsigned())))
}
