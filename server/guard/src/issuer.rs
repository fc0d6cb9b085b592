//! All that a resource server knows of the authorization service.

use anyhow::Result;
use futures_util::future::BoxFuture;
use metapipe_client::UserId;
use metapipe_client::scope::Scope;
use secrecy::SecretString;

/// Whom a live access token is for (RFC 7662 §2.2). Handlers take it as an `Extension`.
#[derive(Clone, Debug)]
pub struct Caller {
    /// The one user whose data the token reaches.
    pub user: UserId,
    /// The entries that reach this service.
    pub scope: Scope,
}

/// The authorization service, as one resource server sees it.
pub trait Issuer: Send + Sync + 'static {
    /// Describes an access token that is live and reaches this service.
    fn introspect<'a>(&'a self, token: &'a SecretString) -> BoxFuture<'a, Result<Option<Caller>>>;
}
