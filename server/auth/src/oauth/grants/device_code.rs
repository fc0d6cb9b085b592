//! The device code grant: a terminal polls until a person has decided (RFC 8628 §3.4, §3.5).

use metapipe_common::db::{millis, now};

use super::{Approved, of_session};
use crate::oauth::client::Fields;
use crate::oauth::error::OAuthError;
use crate::records::clients::Client;
use crate::records::devices::{self, State};
use crate::role::Role;
use crate::state::Shared;
use crate::store::Sql;

pub(crate) const PENDING: &str = "authorization_pending";
pub(crate) const SLOW_DOWN: &str = "slow_down";

pub(crate) fn approve(
    db: &dyn Sql,
    app: &Shared,
    client: &Client,
    fields: &Fields,
) -> Result<Approved, OAuthError> {
    if !matches!(client.role, Role::Terminal) {
        return Err(OAuthError::unauthorized());
    }
    let code = fields.device_code.as_ref().ok_or(OAuthError::request("device_code is required"))?;
    let device = devices::find(db, code)?.filter(|device| device.client_id == client.id);
    let device =
        device.ok_or(OAuthError::grant("the device code is unknown or used, or its session has ended"))?;
    if device.expires <= now() {
        return Err(OAuthError::Bad("expired_token", "the device code has expired"));
    }
    match &device.state {
        State::Denied => Err(OAuthError::Bad("access_denied", "the person denied the request")),
        // A poll that is on time can seem early, if the one before it was held up on its way.
        State::Pending if now() - device.polled < millis(app.lifetimes.device_poll_interval) * 4 / 5 => {
            Err(OAuthError::Bad(SLOW_DOWN, "poll less often"))
        }
        State::Pending => {
            devices::note_poll(db, code)?;
            Err(OAuthError::Bad(PENDING, "nobody has approved the request yet"))
        }
        State::Approved { session } => {
            devices::remove(db, code)?;
            of_session(db, client, session, &device.scope)
        }
    }
}
