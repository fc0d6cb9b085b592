//! A lock for each path, for as long as somebody wants it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, Weak};

use tokio::sync::{Mutex, Notify, OwnedMutexGuard};

#[derive(Default)]
pub(crate) struct Locks(std::sync::Mutex<HashMap<PathBuf, Weak<Lock>>>);

#[derive(Default)]
struct Lock {
    turn: Arc<Mutex<()>>,
    wanted: Notify,
}

/// The lock, until dropped.
pub(crate) struct Held {
    _turn: OwnedMutexGuard<()>,
    lock: Arc<Lock>,
}

impl Locks {
    /// Waits for the lock, and lets its holder know.
    pub(crate) async fn take(&self, path: &Path) -> Held {
        let lock = {
            let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            all.retain(|_, lock| lock.strong_count() > 0);
            let lock = all.get(path).and_then(Weak::upgrade).unwrap_or_default();
            all.insert(path.to_owned(), Arc::downgrade(&lock));
            lock
        };
        let turn = match Arc::clone(&lock.turn).try_lock_owned() {
            Ok(turn) => turn,
            Err(_) => {
                lock.wanted.notify_one();
                Arc::clone(&lock.turn).lock_owned().await
            }
        };
        Held { _turn: turn, lock }
    }

    pub(crate) fn is_taken(&self, path: &Path) -> bool {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get(path)
            .is_some_and(|lock| lock.strong_count() > 0)
    }
}

impl Held {
    /// Resolves when another is waiting for the lock.
    pub(crate) async fn wanted(&self) {
        // A notice may be left over from this holder's own wait.
        while Arc::strong_count(&self.lock) == 1 {
            self.lock.wanted.notified().await;
        }
    }
}
