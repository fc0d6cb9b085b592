//! The API's routes. Every one is behind the guard.

use axum::Router;
use axum::routing::{MethodRouter, delete, get, put};
use metapipe_guard::Guard;

use crate::state::App;
use crate::{admin, jobs, storage, users};

fn routes() -> Vec<(&'static str, MethodRouter<App>)> {
    vec![
        ("/jobs", get(jobs::list)),
        ("/jobs/{jobId}", get(jobs::show).put(jobs::submit).delete(jobs::cancel)),
        ("/jobs/{jobId}/files", delete(jobs::delete)),
        ("/jobs/{jobId}/name", put(jobs::rename)),
        ("/users/{userId}", get(users::show)),
        ("/admin/jobs", get(admin::jobs)),
        ("/admin/jobs/{jobId}", delete(admin::cancel)),
        ("/admin/users", get(admin::users)),
        ("/admin/executors", get(admin::executors)),
        (
            "/storage/{userId}/inputs/{sha256}",
            get(storage::download).head(storage::head_input).put(storage::upload),
        ),
        ("/storage/{userId}/outputs/{executor}/{attemptId}/{name}", get(storage::download)),
    ]
}

/// The paths that the API serves.
pub fn paths() -> impl Iterator<Item = &'static str> {
    routes().into_iter().map(|(path, _)| path)
}

pub(crate) fn router(app: App, guard: Guard) -> Router {
    // Without a filter, the list is that of the token's own user.
    let guard = guard.with_alias(|target, user| (target == "/jobs").then(|| format!("/jobs?userId={user}")));
    let add = |router: Router<App>, (path, methods): (&str, MethodRouter<App>)| {
        router.route(
            path,
            methods.route_layer(if path.starts_with("/admin/") { guard.for_admins() } else { guard.clone() }),
        )
    };
    routes().into_iter().fold(Router::new(), add).with_state(app)
}
