//! The daemon's state.

use metapipe_client::Client;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::admission::Admission;

/// What all leases share.
pub struct Daemon {
    pub client: Client,
    pub can_revoke: bool,
    pub admission: Admission,
    pub grants: Semaphore,
    pub revocations: Semaphore,
    pub closing: CancellationToken,
}
