//! A limit on how often something happens.

use std::time::Duration;

use tokio::time::Instant;

/// Allows a burst, and then one event in each interval.
pub struct Rate {
    interval: Duration,
    burst: u32,
    /// When all events so far will have been paid for.
    paid_until: Instant,
}

impl Rate {
    pub fn new(burst: u32, interval: Duration) -> Self {
        Self { interval, burst, paid_until: Instant::now() }
    }

    /// Counts an event, if it is within the limit.
    pub fn allow(&mut self) -> bool {
        let now = Instant::now();
        let paid_until = self.paid_until.max(now) + self.interval;
        let is_allowed = paid_until <= now + self.interval * self.burst;
        if is_allowed {
            self.paid_until = paid_until;
        }
        is_allowed
    }

    /// Whether it is as good as new.
    pub fn is_rested(&self) -> bool {
        self.paid_until <= Instant::now()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_burst_is_followed_by_a_steady_rate() {
        let mut rate = Rate::new(3, Duration::from_secs(1));
        for (pause, allowed) in [(0, 3), (1, 1), (2, 2), (60, 3)] {
            tokio::time::advance(Duration::from_secs(pause)).await;
            assert_eq!((0..10).filter(|_| rate.allow()).count(), allowed);
        }
    }
}
