//! The authorization code grant (RFC 6749 §4.1.3), with PKCE (RFC 7636 §4.6).

use metapipe_common::db::now;
use metapipe_common::secret::pkce_challenge;
use secrecy::ExposeSecret;

use super::{Approved, end_replayed, of_session};
use crate::oauth::client::Fields;
use crate::oauth::error::OAuthError;
use crate::records::clients::Client;
use crate::records::codes::{self, Code};
use crate::role::Role;
use crate::state::Shared;
use crate::store::Sql;

pub(crate) fn approve(
    db: &dyn Sql,
    _: &Shared,
    client: &Client,
    fields: &Fields,
) -> Result<Approved, OAuthError> {
    if !matches!(client.role, Role::Application { .. }) {
        return Err(OAuthError::unauthorized());
    }
    let presented = fields.code.as_ref().ok_or(OAuthError::request("code is required"))?;
    let code = codes::find(db, presented)?
        .ok_or(OAuthError::grant("the code is unknown, or its session has ended"))?;

    check_client(&code, client)?;
    check_verifier(&code, fields)?;
    check_redirect_uri(&code, fields)?;
    // After those, so that somebody who has only seen the code cannot end the grant with it.
    check_unspent(db, &code, client)?;
    check_age(&code)?;

    let approved = of_session(db, client, &code.session, &code.request.scope)?;
    codes::spend(db, presented, &approved.grant.id)?;
    Ok(approved)
}

fn check_client(code: &Code, client: &Client) -> Result<(), OAuthError> {
    (code.client_id == client.id)
        .then_some(())
        .ok_or(OAuthError::grant("the code was issued to another client"))
}

fn check_verifier(code: &Code, fields: &Fields) -> Result<(), OAuthError> {
    let verifier = fields.code_verifier.as_ref().ok_or(OAuthError::grant("code_verifier is required"))?;
    // RFC 7636 §4.1.
    let text = verifier.expose_secret();
    let is_well_formed = (43..=128).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte));
    let is_right = is_well_formed && pkce_challenge(verifier) == code.request.challenge;
    is_right.then_some(()).ok_or(OAuthError::grant(
        "code_verifier does not match the challenge, or is not 43 to 128 unreserved characters",
    ))
}

fn check_redirect_uri(Code { request, .. }: &Code, fields: &Fields) -> Result<(), OAuthError> {
    let is_same =
        fields.redirect_uri.as_ref().map_or(!request.named_redirect_uri, |uri| *uri == request.redirect_uri);
    is_same.then_some(()).ok_or(OAuthError::grant("redirect_uri is not that of the authorization request"))
}

fn check_unspent(db: &dyn Sql, code: &Code, client: &Client) -> Result<(), OAuthError> {
    let Some(grant) = &code.grant else { return Ok(()) };
    end_replayed(db, client, grant, None, "code")?;
    Err(OAuthError::grant("the code has been used"))
}

fn check_age(code: &Code) -> Result<(), OAuthError> {
    (code.expires > now()).then_some(()).ok_or(OAuthError::grant("the code has expired"))
}
