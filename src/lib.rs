//! A client for META-pipe, the annotation service for marine metagenomes.
//!
//! The client is trusted to act for many users and keeps them apart: each [`Session`] holds
//! tokens for one user's job only, in memory, and revokes them when it closes. Nothing is stored
//! between runs. A job's id follows from its user, input and parameters, so the same request
//! always finds the same job.
//!
//! ```no_run
//! use metapipe_client::input::Input;
//! use metapipe_client::{Client, Config, Destination, Email, Observer, Request, UserId};
//!
//! # async fn annotate() -> metapipe_client::Result<()> {
//! let config = Config::load("/etc/metapipe/config.toml".as_ref())?;
//! let email: Email = "user@example.org".parse()?;
//! let user = UserId::derive(&config.users.id_prefix, &email, "")?;
//! let input = Input::Contigs("contigs.fasta".into());
//! let request = Request::new(user, input, Destination::new("results"));
//!
//! let client = Client::new(config)?;
//! let never = std::future::pending();
//! let outcome = metapipe_client::run(&client, &request, &Observer::silent(), never).await?;
//! println!("{} is done", outcome.job);
//! # Ok(())
//! # }
//! ```

/// Backs `#[serde(try_from = "String", into = "String")]` with a type's `FromStr` and `Display`,
/// so that a value from the wire passes the same checks as one that was typed.
macro_rules! serde_as_text {
    ($type:ty) => {
        impl TryFrom<String> for $type {
            type Error = crate::Error;

            fn try_from(text: String) -> crate::Result<Self> {
                text.parse()
            }
        }

        impl From<$type> for String {
            fn from(value: $type) -> Self {
                value.to_string()
            }
        }
    };
}

pub mod agent;
mod auth;
mod client;
mod clock;
pub mod config;
mod digest;
pub mod durable;
mod endpoint;
mod error;
mod finding;
mod http;
mod identity;
pub mod input;
pub mod issuer;
pub mod jobs;
pub mod login;
pub mod progress;
pub mod routes;
mod run;
pub mod scope;
mod session;
#[cfg(test)]
mod simulation;
mod stake;
mod storage;
pub mod text;
pub mod transfer;

pub use crate::auth::{Need, TokenSource, lease};
pub use crate::client::Client;
pub use crate::config::Config;
pub use crate::digest::{Digest, Hasher};
pub use crate::error::{Error, ErrorKind, Result};
pub use crate::finding::Finding;
pub use crate::http::Fault;
pub use crate::identity::{Email, IdPrefix, UserId};
pub use crate::progress::Observer;
pub use crate::run::{Outcome, Plan, Request, run};
pub use crate::session::Session;
pub use crate::stake::{Claim, Origin, Stop};
pub use crate::storage::{Destination, Fetched};
