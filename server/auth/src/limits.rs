//! What bounds the cost of requests that prove nothing. None of it can hold up one that does.

use std::num::NonZeroU32;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use tokio::sync::Semaphore;
use tokio::time::sleep;

/// Requests that are kept waiting or are under way, of each kind.
const AT_ONCE: usize = 256;
const PROMPT_FAILURES_A_MINUTE: u32 = 10;
const FAILURE_DELAY: Duration = Duration::from_secs(1);
const ANONYMOUS_REFUSALS_A_MINUTE: u32 = 60;
const CLIENT_REFUSALS_A_MINUTE: u32 = 600;

pub(crate) struct Limits {
    failures: DefaultDirectRateLimiter,
    delayed: Semaphore,
    /// For the routes that need no login.
    pub(crate) visitors: Semaphore,
    /// For auditing refusals, apart so that anybody's flood cannot hide a known client's.
    pub(crate) anonymous_refusals: Ration,
    pub(crate) client_refusals: Ration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            failures: per_minute(PROMPT_FAILURES_A_MINUTE),
            delayed: Semaphore::new(AT_ONCE),
            visitors: Semaphore::new(AT_ONCE),
            anonymous_refusals: Ration::new(ANONYMOUS_REFUSALS_A_MINUTE),
            client_refusals: Ration::new(CLIENT_REFUSALS_A_MINUTE),
        }
    }
}

impl Limits {
    /// Delays the answer to a wrong secret. Returns `false` if too many are waiting already.
    /// The right secret never comes this way, so nobody can be locked out.
    pub(crate) async fn slow_failure(&self) -> bool {
        if self.failures.check().is_ok() {
            return true;
        }
        let Ok(_place) = self.delayed.try_acquire() else { return false };
        sleep(FAILURE_DELAY).await;
        true
    }
}

/// A number of lines a minute, and the count of those that did not fit.
pub(crate) struct Ration {
    rate: DefaultDirectRateLimiter,
    left_out: AtomicU64,
}

impl Ration {
    fn new(lines: u32) -> Self {
        Self { rate: per_minute(lines), left_out: AtomicU64::new(0) }
    }

    /// The line to write, if there is room for one.
    pub(crate) fn admit(&self, line: &str) -> Option<String> {
        if self.rate.check().is_err() {
            self.left_out.fetch_add(1, Ordering::Relaxed);
            return None;
        }
        Some(match self.left_out.swap(0, Ordering::Relaxed) {
            0 => line.to_owned(),
            more => format!("(after {more} refusals that are not listed) {line}"),
        })
    }
}

fn per_minute(count: u32) -> DefaultDirectRateLimiter {
    RateLimiter::direct(Quota::per_minute(NonZeroU32::new(count).unwrap_or(NonZeroU32::MIN)))
}
