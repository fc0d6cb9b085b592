//! The routes that every server has, around those of its parts.

use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use axum::{Json, Router, middleware};
use metapipe_api::Api;
use metapipe_guard::{Refusal, refuse_odd_paths};
use serde_json::json;

const OPENAPI: &str = include_str!("openapi.json");
/// For forms and submissions. Uploads have their own limit.
const MAX_BODY_BYTES: usize = 64 * 1024;

pub(crate) fn complete(parts: Router, api: Api) -> Router {
    let health = move || async move {
        api.check_health().await?;
        Ok::<_, Refusal>(Json(json!({"status": "ok", "version": env!("CARGO_PKG_VERSION")})))
    };
    parts
        .route("/health", get(health))
        .route("/openapi.json", get(async || ([(CONTENT_TYPE, "application/json")], OPENAPI)))
        .fallback(async || Refusal::new(StatusCode::NOT_FOUND, "there is no such route; see /openapi.json"))
        .layer(middleware::from_fn(refuse_odd_paths))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The methods are compared over HTTP, in the tests of the binary.
    #[test]
    fn the_openapi_description_has_exactly_these_paths() {
        let description: serde_json::Value = serde_json::from_str(OPENAPI).unwrap();
        let mut served = vec!["/health", "/openapi.json"];
        served.extend(metapipe_auth::PATHS.into_iter().chain(metapipe_api::paths()));
        served.sort_unstable();
        assert_eq!(description["paths"].as_object().unwrap().keys().collect::<Vec<_>>(), served);
        assert_eq!(description["info"]["version"], env!("CARGO_PKG_VERSION"));
    }
}
