//! `PUT` of an input. Its name is its digest, so it can be checked and can never change.

use std::time::Duration;

use axum::Extension;
use axum::body::{Body, BodyDataStream};
use axum::extract::{Path, State};
use axum::http::{HeaderMap, Method, StatusCode};
use futures_util::StreamExt;
use headers::{ContentLength, HeaderMapExt};
use metapipe_client::durable::move_durably;
use metapipe_client::{Digest, Hasher, UserId};
use metapipe_guard::{Caller, Refusal};
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;

use super::conditions;
use crate::files::{Stored, find, input_path, record};
use crate::state::App;

/// A stalled upload must not hold its share of the user's room for ever.
const IDLE_TIMEOUT: Duration = Duration::from_mins(2);
/// Closing on a client that is still sending would reset the connection before it reads why.
const LINGER: Duration = Duration::from_secs(5);

pub(crate) async fn upload(
    State(app): State<App>,
    Extension(Caller { user, .. }): Extension<Caller>,
    Path((_, name)): Path<(String, String)>,
    headers: HeaderMap,
    body: Body,
) -> Result<StatusCode, Refusal> {
    let mut body = body.into_data_stream();
    let result = store(&app, user, &name, &headers, &mut body).await;
    if result.is_err() {
        tokio::spawn(timeout(LINGER, async move { while let Some(Ok(_)) = body.next().await {} }));
    }
    result.map(|()| StatusCode::CREATED)
}

async fn store(
    app: &App,
    user: UserId,
    name: &str,
    headers: &HeaderMap,
    body: &mut BodyDataStream,
) -> Result<(), Refusal> {
    let sha256: Digest =
        name.parse().map_err(|_| Refusal::bad("an input's name is the hex SHA-256 of its bytes"))?;
    let stated =
        headers.get(Digest::HEADER).map(|value| Digest::from_header(value.to_str().unwrap_or_default()));
    if !matches!(stated, None | Some(Ok(None))) && stated != Some(Ok(Some(sha256))) {
        return Err(Refusal::bad("Repr-Digest disagrees with the input's name"));
    }
    let Some(ContentLength(size)) = headers.typed_get() else {
        return Err(Refusal::new(StatusCode::LENGTH_REQUIRED, "an upload needs a Content-Length"));
    };
    let limits = app.settings.limits;
    if size > limits.upload_size.0 {
        let detail =
            format!("the upload has {}, and the limit is {}", bytesize::ByteSize(size), limits.upload_size);
        return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, detail));
    }

    let path = input_path(&user, &sha256);
    let check = {
        let (user, path, headers) = (user.clone(), path.clone(), headers.clone());
        move |db: &rusqlite::Transaction| {
            let current = find(db, &user, &path)?.map(|stored| stored.sha256);
            anyhow::Ok(conditions::check(&Method::PUT, &headers, current.as_ref())?)
        }
    };
    app.db.read(check.clone()).await?;
    let reserve = {
        let (reservations, user, path) = (app.storage.reservations.clone(), user.clone(), path.clone());
        move |db: &rusqlite::Transaction| {
            reservations.reserve(db, &user, &path, size, limits.storage_per_user)
        }
    };
    let reservation =
        app.db.write(reserve).await?.map_err(|why| Refusal::new(StatusCode::INSUFFICIENT_STORAGE, why))?;

    let temporary = app.storage.data().new_upload()?;
    if receive(body, temporary.as_file().try_clone()?.into()).await? != sha256 {
        return Err(Refusal::bad("the bytes received do not have the digest that names them"));
    }
    // In the transaction, so that the purge cannot come between the file and its row.
    let file = app.storage.file(&path);
    let publish = move |db: &rusqlite::Transaction| {
        // Again, as another upload may have ended meanwhile.
        check(db)?;
        move_durably(temporary.path(), &file)?;
        drop(reservation);
        record(db, &user, &path, Stored { size, sha256 })
    };
    Ok(app.db.write(publish).await?)
}

async fn receive(body: &mut BodyDataStream, mut file: tokio::fs::File) -> Result<Digest, Refusal> {
    let mut hasher = Hasher::default();
    let cut = || Refusal::new(StatusCode::REQUEST_TIMEOUT, "the upload stalled or was cut");
    while let Some(chunk) = timeout(IDLE_TIMEOUT, body.next()).await.map_err(|_| cut())? {
        let chunk = chunk.map_err(|_| cut())?;
        file.write_all(&chunk).await?;
        hasher.update(&chunk);
    }
    file.flush().await?;
    file.sync_all().await?;
    Ok(hasher.finish())
}
