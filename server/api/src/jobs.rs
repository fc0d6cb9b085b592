//! The job manager's routes.

mod documents;
mod submission;

use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use metapipe_client::UserId;
use metapipe_client::jobs::Job;
use metapipe_guard::{Caller, Refusal};

use crate::queue;
use crate::state::App;

pub(crate) async fn list(
    State(app): State<App>,
    Extension(Caller { user, .. }): Extension<Caller>,
) -> Result<Json<Vec<Job>>, Refusal> {
    let routes = app.routes.clone();
    Ok(Json(app.db.read(move |db| documents::all(db, &user, &routes)).await?))
}

pub(crate) async fn show(
    State(app): State<App>,
    Extension(Caller { user, .. }): Extension<Caller>,
    Path(id): Path<String>,
) -> Result<Json<Job>, Refusal> {
    describe(&app, user, id).await
}

/// A job is never replaced, so this acts as under `If-None-Match: *` with or without that header.
pub(crate) async fn submit(
    State(app): State<App>,
    Extension(Caller { user, .. }): Extension<Caller>,
    Path(id): Path<String>,
    body: Bytes,
) -> Result<(StatusCode, Json<Job>), Refusal> {
    let job = submission::check(&app, &user, &id, &body)?;
    let limits = app.settings.limits;
    app.db.write(move |db| queue::create(db, &job, limits)).await?.map_err(submission::refusal)?;
    app.signals.wake();
    tracing::info!("job {id} is submitted");
    Ok((StatusCode::CREATED, describe(&app, user, id).await?))
}

pub(crate) async fn cancel(
    State(app): State<App>,
    Extension(Caller { user, .. }): Extension<Caller>,
    Path(id): Path<String>,
) -> Result<Json<Job>, Refusal> {
    // A task of its own: a terminated client may hang up at once, and that would drop this handler.
    let cancel = tokio::spawn({
        let (app, user, id) = (app.clone(), user.clone(), id.clone());
        async move {
            app.db.write(move |db| queue::cancel(db, &user, &id)).await?;
            app.signals.announce_cancellation();
            anyhow::Ok(())
        }
    });
    cancel.await.map_err(anyhow::Error::from)??;
    describe(&app, user, id).await
}

async fn describe(app: &App, user: UserId, id: String) -> Result<Json<Job>, Refusal> {
    let routes = app.routes.clone();
    let job = app.db.read(move |db| documents::one(db, &user, &id, &routes)).await?;
    job.map(Json).ok_or_else(|| Refusal::new(StatusCode::NOT_FOUND, "there is no such job"))
}
