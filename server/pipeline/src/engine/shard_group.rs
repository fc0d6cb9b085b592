//! Taking every shard through some operations, on the threads of one worker or of many.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use anyhow::Result;

use super::array::Array;
use super::shards::ShardWork;

/// Operations that have the same shards. Each shard goes through all of them, in their order.
pub(crate) struct ShardGroup<'a> {
    /// Its usage is recorded under this name.
    pub(crate) stage: &'static str,
    /// What the user is told while it runs.
    pub(crate) activity: &'static str,
    pub(crate) operations: Vec<&'a dyn ShardWork>,
}

impl ShardGroup<'_> {
    pub(crate) fn shards(&self) -> usize {
        self.operations.first().map_or(0, |operation| operation.count())
    }

    /// Whether every shard has its checkpoints.
    pub(crate) fn is_computed(&self) -> Result<bool> {
        for operation in &self.operations {
            for index in 0..self.shards() {
                if !operation.is_computed(index)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Does all the shards, and tells `announce` how far it has come.
    pub(crate) fn run(&self, threads: usize, announce: impl Fn(&str) + Sync) -> Result<()> {
        announce(&progress(self.activity, 0, self.shards()));
        let done = AtomicUsize::new(0);
        self.each_shard(threads, self.shards(), |index, threads| {
            self.complete(index, threads)?;
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            announce(&progress(self.activity, done, self.shards()));
            Ok(())
        })
    }

    /// Does the shards that none of the array's other tasks has claimed.
    pub(crate) fn share(&self, threads: usize, array: &Array, tasks: NonZeroUsize) -> Result<()> {
        let name = self.operations.last().map_or("", |operation| operation.name());
        let fair_share = self.shards().div_ceil(tasks.get());
        self.each_shard(threads, fair_share, |index, threads| {
            let Some(claim) = array.claim(&format!("{index}-{name}"))? else { return Ok(()) };
            Ok(claim.fulfil(self.complete(index, threads)?)?)
        })
    }

    /// Returns whether anything had to be computed.
    fn complete(&self, index: usize, threads: usize) -> Result<bool> {
        let mut is_new = false;
        for operation in &self.operations {
            is_new |= operation.complete(index, threads)?;
        }
        Ok(is_new)
    }

    /// Calls `work` with each shard and the threads that it may use, for up to `most` shards at once.
    fn each_shard(
        &self,
        threads: usize,
        most: usize,
        work: impl Fn(usize, usize) -> Result<()> + Sync,
    ) -> Result<()> {
        let is_exclusive = self.operations.iter().any(|operation| operation.is_exclusive());
        let lanes = if is_exclusive { 1 } else { threads.min(most) };
        let next = AtomicUsize::new(0);
        let take = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&index| index < self.shards());
        // After a failure, the other lanes finish the shards that they have, so that work is not lost.
        let lane = || {
            let ended = std::iter::from_fn(take).try_for_each(|index| work(index, threads / lanes));
            ended.inspect_err(|_| next.store(self.shards(), Ordering::Relaxed))
        };
        // The calling thread is the first lane, since a worker has asked for huge pages in that thread's heap.
        thread::scope(|scope| {
            let others: Vec<_> = (1..lanes).map(|_| scope.spawn(lane)).collect();
            lane()?;
            others
                .into_iter()
                .try_for_each(|lane| lane.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    }
}

/// Says how far an activity has come, in words for the user.
pub(crate) fn progress(activity: &str, done: usize, shards: usize) -> String {
    if shards > 1 { format!("{activity}: {done} of {shards} parts done") } else { activity.into() }
}
