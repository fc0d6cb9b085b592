//! Word that the queue has changed.

use tokio::sync::{Notify, watch};

/// Tells the scheduler that the database has changed. The database alone says how.
#[derive(Default)]
pub(crate) struct Signals {
    wake: Notify,
    cancellations: watch::Sender<()>,
}

impl Signals {
    pub(crate) fn wake(&self) {
        self.wake.notify_one();
    }

    pub(crate) fn announce_cancellation(&self) {
        self.cancellations.send_replace(());
    }

    pub(crate) async fn woken(&self) {
        self.wake.notified().await;
    }

    pub(crate) fn cancellations(&self) -> watch::Receiver<()> {
        self.cancellations.subscribe()
    }
}
