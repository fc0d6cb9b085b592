//! The token (RFC 6749), introspection (RFC 7662) and revocation (RFC 7009) endpoints.

use axum::Router;
use axum::extract::rejection::FormRejection;
use axum::extract::{Form, FromRequest, Request, State};
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, CACHE_CONTROL, PRAGMA, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Json, Response};
use axum::routing::post;
use headers::authorization::Basic;
use headers::{Authorization, HeaderMapExt};
use metapipe_client::scope::Scope;
use metapipe_guard::{Refusal, Site};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use serde_json::{Value, json};

use super::tokens::{Issued, Refreshed};
use super::{Authority, Confinement, policy};

/// The paths that [`router`] serves.
pub const PATHS: [&str; 3] = ["/oauth2/token", "/oauth2/introspect", "/oauth2/revoke"];

#[derive(Clone)]
pub(crate) struct App {
    authority: Authority,
    site: Site,
}

/// The endpoints, which grant scopes for the API at `site`.
pub fn router(authority: Authority, site: Site) -> Router {
    let routes = PATHS.into_iter().zip([post(token), post(introspect), post(revoke)]);
    routes
        .fold(Router::new(), |router, (path, methods)| router.route(path, methods))
        .with_state(App { authority, site })
}

#[derive(Deserialize)]
struct Fields {
    client_id: Option<String>,
    client_secret: Option<SecretString>,
    grant_type: Option<String>,
    scope: Option<String>,
    refresh_token: Option<SecretString>,
    token: Option<SecretString>,
}

impl Fields {
    /// A parameter without a value counts as omitted (RFC 6749 §3.2).
    fn without_blanks(mut self) -> Self {
        for field in [&mut self.client_id, &mut self.grant_type, &mut self.scope] {
            field.take_if(|value| value.trim().is_empty());
        }
        for field in [&mut self.client_secret, &mut self.refresh_token, &mut self.token] {
            field.take_if(|value| value.expose_secret().is_empty());
        }
        self
    }
}

/// A form from an authenticated client.
pub(crate) struct ClientRequest {
    client_id: String,
    confinement: Confinement,
    fields: Fields,
}

impl FromRequest<App> for ClientRequest {
    type Rejection = OAuthError;

    async fn from_request(request: Request, app: &App) -> Result<Self, OAuthError> {
        let has_header = request.headers().contains_key(AUTHORIZATION);
        let basic = request.headers().typed_get::<Authorization<Basic>>();
        let malformed = |_: FormRejection| {
            OAuthError::Bad("invalid_request", "the body must be a form with no field twice")
        };
        let Form(fields) = Form::<Fields>::from_request(request, app).await.map_err(malformed)?;
        let mut fields = fields.without_blanks();

        // RFC 6749 §2.3.1: both parts of Basic credentials are form-encoded first.
        let decode = |text: &str| {
            percent_encoding::percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()
        };
        let (client_id, secret) = match (basic, fields.client_id.take(), fields.client_secret.take()) {
            (_, _, Some(_)) if has_header => {
                return Err(OAuthError::Bad("invalid_request", "authenticate in one way only"));
            }
            (Some(basic), _, None) => (decode(basic.username()), decode(basic.password()).into()),
            (None, Some(id), Some(secret)) => (id, secret),
            _ => return Err(OAuthError::InvalidClient),
        };
        let confinement =
            app.authority.authenticate(&client_id, &secret).await?.ok_or(OAuthError::InvalidClient)?;
        Ok(Self { client_id, confinement, fields })
    }
}

pub(crate) async fn token(State(app): State<App>, request: ClientRequest) -> Result<Response, OAuthError> {
    let ClientRequest { client_id, confinement, fields } = request;
    let invalid_scope = |why| OAuthError::Bad("invalid_scope", why);
    let scope = fields.scope.map(|scope| scope.parse::<Scope>());
    let scope =
        scope.transpose().map_err(|_| invalid_scope("an entry has the form METHOD[,METHOD...]:URI"))?;

    let issued = match fields.grant_type.as_deref() {
        Some("client_credentials") => {
            let scope = scope.ok_or(invalid_scope("a scope is required"))?;
            let user = policy::subject(&scope, &app.site).map_err(invalid_scope)?;
            if !confinement.admits(&user) {
                return Err(invalid_scope("this client may not act for that user"));
            }
            app.authority.issue(client_id, user, scope).await?
        }
        Some("refresh_token") => {
            let token = fields
                .refresh_token
                .ok_or(OAuthError::Bad("invalid_request", "refresh_token is required"))?;
            match app.authority.refresh(client_id, &token, scope).await? {
                Refreshed::Issued(issued) => issued,
                Refreshed::InvalidGrant => {
                    return Err(OAuthError::Bad("invalid_grant", "the refresh token is not live"));
                }
                Refreshed::InvalidScope => return Err(invalid_scope("the scope is wider than the grant")),
            }
        }
        Some(_) => {
            return Err(OAuthError::Bad("unsupported_grant_type", "use client_credentials or refresh_token"));
        }
        None => return Err(OAuthError::Bad("invalid_request", "grant_type is required")),
    };
    let Issued { access, refresh, lifetime, scope } = issued;
    Ok(uncached(json!({
        "access_token": access.expose_secret(),
        "token_type": "Bearer",
        "expires_in": lifetime.as_secs(),
        "refresh_token": refresh.expose_secret(),
        "scope": scope,
    })))
}

/// A client learns of its own tokens only; any other is inactive to it (RFC 7662 §2.2).
pub(crate) async fn introspect(
    State(app): State<App>,
    request: ClientRequest,
) -> Result<Response, OAuthError> {
    let info = app.authority.introspect(request.token()?).await?;
    Ok(uncached(match info.filter(|info| info.client_id == request.client_id) {
        None => json!({"active": false}),
        Some(info) => json!({
            "active": true,
            "scope": info.scope.to_string(),
            "client_id": info.client_id,
            "sub": info.user,
            "token_type": if info.is_access { "Bearer" } else { "N_A" },
            "iat": info.issued / 1000,
            "exp": info.expires / 1000,
        }),
    }))
}

/// An unknown token is no error (RFC 7009 §2.2), but another client's is (§2.1).
pub(crate) async fn revoke(State(app): State<App>, request: ClientRequest) -> Result<Response, OAuthError> {
    if !app.authority.revoke(request.client_id.clone(), request.token()?).await? {
        return Err(OAuthError::Bad("invalid_grant", "the token was issued to another client"));
    }
    Ok(uncached(json!({})))
}

impl ClientRequest {
    fn token(&self) -> Result<&SecretString, OAuthError> {
        self.fields.token.as_ref().ok_or(OAuthError::Bad("invalid_request", "token is required"))
    }
}

/// RFC 6749 §5.1.
fn uncached(body: Value) -> Response {
    ([(CACHE_CONTROL, "no-store"), (PRAGMA, "no-cache")], Json(body)).into_response()
}

/// An error reply (RFC 6749 §5.2). Its text is constant, so it cannot echo a secret.
pub(crate) enum OAuthError {
    InvalidClient,
    Bad(&'static str, &'static str),
    Internal(Refusal),
}

impl From<anyhow::Error> for OAuthError {
    fn from(error: anyhow::Error) -> Self {
        Self::Internal(error.into())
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
            Self::Internal(refusal) => refusal.into_response(),
        }
    }
}
