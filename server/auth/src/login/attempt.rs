//! A login under way. All of it is in one cookie, so beginning one costs the server nothing, and
//! it can end only in the browser that began it.

use axum::http::header::SET_COOKIE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use metapipe_common::secret::{derive, is_same, new_secret};
use secrecy::{ExposeSecret, SecretString};

use crate::pages::{Choose, Message, Page};
use crate::state::{Shared, Source};

pub(super) const COOKIE: &str = "login";

pub(super) struct Attempt {
    cookie: SecretString,
    /// The path and query of ours to go on to.
    pub(super) next: String,
}

impl Attempt {
    /// The attempt of this browser, whatever it came back with.
    pub(super) fn of(app: &Shared, headers: &HeaderMap) -> Option<Self> {
        let cookie = app.cookies.get(headers, COOKIE)?;
        let next =
            String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(cookie.expose_secret().split_once('.')?.1).ok()?)
                .ok()?;
        (next.starts_with('/') && next.bytes().all(|byte| byte.is_ascii_graphic()))
            .then_some(Self { cookie, next })
    }

    /// The attempt of this browser, if `state` is the one that it was sent to `source` with.
    pub(super) fn resume(
        app: &Shared,
        source: &Source,
        headers: &HeaderMap,
        state: Option<&SecretString>,
    ) -> Option<Self> {
        Self::of(app, headers)
            .filter(|attempt| state.is_some_and(|state| is_same(state, &attempt.secret(source, "state"))))
    }

    /// Its `state`, `nonce` or `verifier` at one source.
    pub(super) fn secret(&self, source: &Source, purpose: &str) -> SecretString {
        derive(&self.cookie, &format!("{purpose} {}", source.name))
    }
}

/// Sends the browser to log in, and from there to `next`.
pub(crate) fn begin(app: &Shared, next: &str) -> Result<Response, Page> {
    let secret = new_secret().map_err(|error| Page::failure(app, &error))?;
    let cookie = format!("{}.{}", secret.expose_secret(), BASE64_URL_SAFE_NO_PAD.encode(next)).into();
    let attempt = Attempt { cookie, next: next.to_owned() };
    let url = |source: &Source| {
        app.at(&format!("/login/{}?state={}", source.name, attempt.secret(source, "state").expose_secret()))
    };
    let response = match &app.sources[..] {
        [] => return Err(nobody_can(app)),
        [only] => Redirect::to(&url(only)).into_response(),
        all => Page::new(
            app,
            &Choose { sources: all.iter().map(|source| (url(source), source.label.as_str())).collect() },
        )
        .into_response(),
    };
    Ok(([(SET_COOKIE, app.cookies.set(COOKIE, &attempt.cookie))], response).into_response())
}

fn nobody_can(app: &Shared) -> Page {
    let message = if app.has_local_user {
        Message::new(
            "Log in with the link",
            "This service runs for one person on this machine, who logs in by a link that works once.",
            "Open the link that “metapipe serve” gave when it started, or get a new one with “metapipe admin --data-dir DIR login-link”.",
        )
    } else {
        Message::new(
            "Nobody can log in here",
            "This service has no login source.",
            "Its operator can add one, in a [login.NAME] section of the settings.",
        )
    };
    Page::new(app, &message).with_status(StatusCode::FORBIDDEN)
}
