//! A META-pipe backend: authorization service, storage, job manager and executors.
//!
//! [`Server`] serves them all on one address from one data folder. Each attempt at a job runs in
//! a process of its own, which calls [`execute`]. [`Admin`] manages a data folder, whether or not
//! a server is running on it.

mod admin;
mod folder;
mod routes;
mod server;
mod settings;

pub use metapipe_api::{WORKER_COMMAND, exit_with_parent};
pub use metapipe_auth::{Confinement, Registration};
pub use metapipe_pipeline::execute;

pub use crate::admin::Admin;
pub use crate::server::{Options, Server};
