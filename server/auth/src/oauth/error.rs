//! Replies of the endpoints that clients call (RFC 6749 §5).

use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, PRAGMA, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Json, Response};
use serde::Serialize;
use serde_json::json;

/// RFC 6749 §5.1.
pub(super) fn uncached(body: impl Serialize) -> Response {
    ([(CACHE_CONTROL, "no-store"), (PRAGMA, "no-cache")], Json(body)).into_response()
}

/// An error reply (RFC 6749 §5.2). Its text is constant, so it cannot echo a secret.
pub(crate) enum OAuthError {
    InvalidClient,
    Bad(&'static str, &'static str),
    Busy,
    /// The store failed.
    Internal(anyhow::Error),
}

impl OAuthError {
    pub(super) fn request(why: &'static str) -> Self {
        Self::Bad("invalid_request", why)
    }

    pub(super) fn grant(why: &'static str) -> Self {
        Self::Bad("invalid_grant", why)
    }

    pub(super) fn scope(why: &'static str) -> Self {
        Self::Bad("invalid_scope", why)
    }

    pub(super) fn unauthorized() -> Self {
        Self::Bad("unauthorized_client", "this kind of client may not do that")
    }
}

impl From<anyhow::Error> for OAuthError {
    fn from(error: anyhow::Error) -> Self {
        Self::Internal(error)
    }
}

/// For the end of a write. A failure undoes it; a refusal is kept, as it may have ended a grant.
pub(super) fn keep_refusal<T>(result: Result<T, OAuthError>) -> anyhow::Result<Result<T, OAuthError>> {
    match result {
        Err(OAuthError::Internal(error)) => Err(error),
        result => Ok(result),
    }
}

impl IntoResponse for OAuthError {
    fn into_response(self) -> Response {
        let body = |code, why| uncached(json!({"error": code, "error_description": why}));
        match self {
            Self::InvalidClient => {
                let challenge = [(WWW_AUTHENTICATE, "Basic realm=\"metapipe\"")];
                (
                    StatusCode::UNAUTHORIZED,
                    challenge,
                    body("invalid_client", "unknown client or wrong secret"),
                )
                    .into_response()
            }
            Self::Bad(code, why) => (StatusCode::BAD_REQUEST, body(code, why)).into_response(),
            Self::Busy => {
                let body =
                    body("temporarily_unavailable", "there are too many such requests; try again in a while");
                (StatusCode::TOO_MANY_REQUESTS, [(RETRY_AFTER, "10")], body).into_response()
            }
            Self::Internal(error) => {
                tracing::error!("a request failed: {error:#}");
                let body = body("temporarily_unavailable", "the server failed; its log says why");
                (StatusCode::SERVICE_UNAVAILABLE, [(RETRY_AFTER, "1")], body).into_response()
            }
        }
    }
}
