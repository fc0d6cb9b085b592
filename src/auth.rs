//! Access tokens: obtained, renewed and revoked here, and held in memory only.

mod cache;
mod daemon;
pub mod lease;
mod need;
mod oauth;

pub(crate) use self::cache::Cache;
pub(crate) use self::daemon::Leased;
pub use self::need::Need;
pub(crate) use self::oauth::Authority;

/// A session's source of tokens.
pub(crate) enum Tokens {
    Direct(Cache),
    Leased(Leased),
}
