//! What bounds the cost of requests that prove nothing. None of it can hold up one that does.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use tokio::sync::Semaphore;
use tokio::time::sleep;

/// Requests that are kept waiting, of each kind. The kinds are apart, so that a flood of one
/// leaves room for the others.
pub(crate) const AT_ONCE: usize = 256;
const FAILURE_DELAY: Duration = Duration::from_secs(1);
const PENDING_SIGN_OUTS: usize = 10_000;

pub(crate) struct Limits {
    prompt_failures: DefaultDirectRateLimiter,
    delayed_failures: Semaphore,
    /// For public clients, whose id anybody can give.
    pub(crate) public_writes: Arc<Semaphore>,
    /// For providers' sign-outs that wait for the store.
    pub(crate) sign_outs: Arc<Semaphore>,
    anonymous: Ration,
    claimed: Ration,
    proved: Ration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            prompt_failures: limiter(10, 10),
            delayed_failures: Semaphore::new(AT_ONCE),
            public_writes: Semaphore::new(AT_ONCE).into(),
            sign_outs: Semaphore::new(PENDING_SIGN_OUTS).into(),
            anonymous: Ration::new(30, 2),
            claimed: Ration::new(30, 2),
            proved: Ration::new(600, 60),
        }
    }
}

/// Who was refused. Each has a ration of the audit log, so that one's flood cannot hide another.
#[derive(Clone, Copy)]
pub(crate) enum Refused {
    Anonymous,
    /// Somebody who gave a known client's id with a wrong secret.
    Claimed,
    /// A client or a person who has shown who they are.
    Proved,
}

impl Limits {
    /// The line to audit for a refusal, if there is room for one.
    pub(crate) fn audited(&self, who: Refused, line: &str) -> Option<String> {
        match who {
            Refused::Anonymous => self.anonymous.admit(line),
            Refused::Claimed => self.claimed.admit(line),
            Refused::Proved => self.proved.admit(line),
        }
    }

    /// Delays the answer to a wrong secret. Returns `false` if too many are waiting already.
    /// The right secret never comes this way, so nobody can be locked out.
    pub(crate) async fn slow_failure(&self) -> bool {
        if self.prompt_failures.check().is_ok() {
            return true;
        }
        let Ok(_place) = self.delayed_failures.try_acquire() else { return false };
        sleep(FAILURE_DELAY).await;
        true
    }
}

/// A number of lines a minute, and the count of those that did not fit.
struct Ration {
    rate: DefaultDirectRateLimiter,
    left_out: AtomicU64,
}

impl Ration {
    fn new(at_once: u32, a_minute: u32) -> Self {
        Self { rate: limiter(at_once, a_minute), left_out: AtomicU64::new(0) }
    }

    fn admit(&self, line: &str) -> Option<String> {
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

fn limiter(at_once: u32, a_minute: u32) -> DefaultDirectRateLimiter {
    let [at_once, a_minute] =
        [at_once, a_minute].map(|count| NonZeroU32::new(count).unwrap_or(NonZeroU32::MIN));
    RateLimiter::direct(Quota::per_minute(a_minute).allow_burst(at_once))
}
