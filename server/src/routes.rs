//! The routes that every server has, around those of its parts.

use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use axum::{Json, Router, middleware};
use metapipe_common::metrics::{MEDIA_TYPE, Metrics};
use metapipe_guard::{Refusal, refuse_odd_paths};
use serde_json::json;

use crate::parts::Parts;

const OPENAPI: &str = include_str!("openapi.json");
/// For forms and submissions. Uploads have their own limit.
const MAX_BODY_BYTES: usize = 64 * 1024;

/// What the public address serves.
pub(crate) fn public(parts: Parts, metrics: Option<&Metrics>) -> Router {
    let observed = parts.routers.iter().cloned().map(|(part, router)| match metrics {
        Some(metrics) => metrics.observe(part, router),
        None => router,
    });
    let router = observed.fold(Router::new(), Router::merge);
    let health = move || async move {
        parts.check_health().await?;
        Ok::<_, Refusal>(Json(json!({"status": "ok", "version": env!("CARGO_PKG_VERSION")})))
    };
    router
        .route("/health", get(health))
        .route("/openapi.json", get(async || ([(CONTENT_TYPE, "application/json")], OPENAPI)))
        .fallback(async || Refusal::new(StatusCode::NOT_FOUND, "there is no such route; see /openapi.json"))
        .layer(middleware::from_fn(refuse_odd_paths))
        .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
}

/// What the address for metrics serves.
pub(crate) fn metrics(parts: Parts, metrics: Metrics) -> Router {
    let page = move || async move {
        Ok::<_, Refusal>(([(CONTENT_TYPE, MEDIA_TYPE)], metrics.encode(parts.readings().await?)?))
    };
    Router::new().route("/metrics", get(page))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The methods are compared over HTTP, in the tests of the binary.
    #[test]
    fn the_openapi_description_has_exactly_these_paths() {
        let description: serde_json::Value = serde_json::from_str(OPENAPI).unwrap();
        let mut served = vec!["/health", "/openapi.json"];
        served.extend(metapipe_auth::paths().chain(metapipe_api::paths()));
        served.sort_unstable();
        assert_eq!(description["paths"].as_object().unwrap().keys().collect::<Vec<_>>(), served);
        assert_eq!(description["info"]["version"], env!("CARGO_PKG_VERSION"));
    }
}
