//! The guard: each request's token is introspected, its scope is compared with the URI and method,
//! and refusals follow RFC 6750 §3.

use std::sync::Arc;
use std::task::{Context, Poll};

use axum::extract::Request;
use axum::http::StatusCode;
use axum::http::header::WWW_AUTHENTICATE;
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::future::BoxFuture;
use headers::authorization::Bearer;
use headers::{Authorization, HeaderMapExt};
use metapipe_client::UserId;
use metapipe_client::config::Endpoint;
use metapipe_client::routes::is_plain_path;
use secrecy::SecretString;
use tower::{Layer, Service};

use crate::issuer::{Caller, Issuer};
use crate::refusal::Refusal;
use crate::site::Site;

/// A layer that lets a request through only with a token whose scope covers it, and hands the
/// [`Caller`] on as an extension.
#[derive(Clone)]
pub struct Guard {
    site: Arc<Site>,
    issuer: Arc<dyn Issuer>,
    alias: fn(&str, &UserId) -> Option<String>,
}

impl Guard {
    /// Guards the service whose public URL is `url`.
    pub fn new(url: &Endpoint, issuer: Arc<dyn Issuer>) -> Self {
        Self { site: Site::new(url).into(), issuer, alias: |_, _| None }
    }

    /// Where a path and query stand for another, such as "my own list", `alias` gives the one that
    /// the scope must cover.
    #[must_use]
    pub fn with_alias(self, alias: fn(&str, &UserId) -> Option<String>) -> Self {
        Self { alias, ..self }
    }

    async fn admit(&self, request: &Parts) -> Result<Caller, Refusal> {
        check_path(request.uri.path())?;
        let Some(bearer) = request.headers.typed_get::<Authorization<Bearer>>() else {
            // No error code when there are no credentials (RFC 6750 §3.1).
            return Err(challenge(
                StatusCode::UNAUTHORIZED,
                "",
                "send a bearer token in the Authorization header",
            ));
        };
        let Some(caller) = self.issuer.introspect(&SecretString::from(bearer.token())).await? else {
            let error = ", error=\"invalid_token\"";
            return Err(challenge(
                StatusCode::UNAUTHORIZED,
                error,
                "the token is unknown, expired or revoked",
            ));
        };
        let target = request.uri.path_and_query().map_or("", |target| target.as_str());
        let uri = self.site.uri_of((self.alias)(target, &caller.user).as_deref().unwrap_or(target));
        if !caller.scope.permits(request.method.as_str(), &uri) {
            let error = ", error=\"insufficient_scope\"";
            return Err(challenge(
                StatusCode::FORBIDDEN,
                error,
                "the token's scope does not cover this request",
            ));
        }
        Ok(caller)
    }
}

impl<S> Layer<S> for Guard {
    type Service = Guarded<S>;

    fn layer(&self, inner: S) -> Guarded<S> {
        Guarded { guard: self.clone(), inner }
    }
}

/// A service behind a [`Guard`].
#[derive(Clone)]
pub struct Guarded<S> {
    guard: Guard,
    inner: S,
}

impl<S, B> Service<Request<B>> for Guarded<S>
where
    S: Service<Request<B>, Response: IntoResponse, Future: Send> + Clone + Send + 'static,
    B: Send + 'static,
{
    type Response = Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        // The one that was polled is the one that is ready.
        let fresh = self.clone();
        let Self { guard, mut inner } = std::mem::replace(self, fresh);
        Box::pin(async move {
            let (mut parts, body) = request.into_parts();
            match guard.admit(&parts).await {
                Ok(caller) => parts.extensions.insert(caller),
                Err(refusal) => return Ok(refusal.into_response()),
            };
            inner.call(Request::from_parts(parts, body)).await.map(IntoResponse::into_response)
        })
    }
}

/// Middleware that refuses, also on open routes, the paths that a [`Guard`] refuses.
pub async fn refuse_odd_paths(request: Request, next: Next) -> Result<Response, Refusal> {
    check_path(request.uri().path())?;
    Ok(next.run(request).await)
}

fn check_path(path: &str) -> Result<(), Refusal> {
    is_plain_path(path)
        .then_some(())
        .ok_or_else(|| Refusal::bad("the path has a dot segment or an encoded separator"))
}

fn challenge(status: StatusCode, error: &str, detail: &str) -> Refusal {
    Refusal::new(status, detail).with_header(WWW_AUTHENTICATE, format!("Bearer realm=\"metapipe\"{error}"))
}
