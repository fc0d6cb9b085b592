//! All that a resource server knows of the authorization service.

use anyhow::Result;
use futures_util::future::BoxFuture;
use secrecy::SecretString;

use crate::caller::Caller;

/// The authorization service, as one resource server sees it. An error means that it is away.
pub trait Issuer: Send + Sync + 'static {
    /// Describes an access token that is live and reaches this service.
    fn introspect<'a>(&'a self, token: &'a SecretString) -> BoxFuture<'a, Result<Option<Caller>>>;

    /// Writes to the audit log that the admin who holds `token` is about to make this request.
    fn record<'a>(&'a self, token: &'a SecretString, request: &'a str) -> BoxFuture<'a, Result<()>>;
}
