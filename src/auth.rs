//! Access tokens: obtained, renewed and revoked here, and held in memory only.

mod cache;
mod daemon;
mod given;
pub mod lease;
mod need;
mod oauth;

use std::sync::Arc;

pub(crate) use self::cache::Cache;
pub(crate) use self::daemon::Leased;
pub use self::given::TokenSource;
pub use self::need::Need;
pub(crate) use self::oauth::Authority;

/// A session's source of tokens.
pub(crate) enum Tokens {
    Direct(Cache),
    Leased(Leased),
    Given(Arc<dyn TokenSource>),
}
