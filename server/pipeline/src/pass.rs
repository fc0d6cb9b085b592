//! Taking every shard through some steps, on the threads of one worker or of many.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use anyhow::Result;

use crate::context::Context;
use crate::databases::Database;
use crate::round::{Phase, Round, progress};
use crate::shards::Contigs;
use crate::stages::{STAGES, Sharding};
use crate::step::Step;

/// The steps that have the same shards.
pub(crate) struct Pass {
    activity: &'static str,
    pub(crate) shards: usize,
    /// What it searches. Without one, it is over the contigs.
    database: Option<Database>,
    plans: Vec<Sharding>,
}

impl Pass {
    /// Those of `phase`. It is known how many shards they have once the contigs are split.
    pub(crate) fn all(context: &Context, phase: Phase) -> Result<Vec<Self>> {
        let (contigs, site) = (Contigs::open(context)?, &context.site);
        let pass = |activity, database: Option<Database>, plans| Self {
            activity,
            shards: contigs.count(context, database.as_ref()),
            database,
            plans,
        };
        let stages = STAGES.iter().filter(|stage| stage.phase == phase && stage.runs(site));
        let sharded = stages.filter_map(|stage| Some((stage, stage.sharding?)));
        Ok(match phase {
            Phase::Genes => vec![pass(phase.activity(), None, sharded.map(|(_, plan)| plan).collect())],
            _ => sharded
                .flat_map(|(stage, plan)| {
                    stage.databases(site).into_iter().map(move |one| (stage, plan, one))
                })
                .map(|(stage, plan, database)| pass(stage.activity, Some(database), vec![plan]))
                .collect(),
        })
    }

    /// Whether every shard has its checkpoints.
    pub(crate) fn is_kept(&self, context: &mut Context) -> Result<bool> {
        let steps = self.steps(context)?;
        Ok(steps.iter().all(|step| (0..self.shards).all(|index| step.is_kept(context, index, self.shards))))
    }

    /// Does all the shards.
    pub(crate) fn run(&self, context: &mut Context) -> Result<()> {
        context.dir.announce(&progress(self.activity, 0, self.shards));
        let (steps, done) = (self.steps(context)?, AtomicUsize::new(0));
        self.each_shard(context, &steps, self.shards, |index, threads| {
            self.keep(context, &steps, index, threads)?;
            context.dir.announce(&progress(
                self.activity,
                done.fetch_add(1, Ordering::Relaxed) + 1,
                self.shards,
            ));
            Ok(())
        })
    }

    /// Does the shards that no other task of `round` has taken.
    pub(crate) fn share(&self, context: &mut Context, round: &Round) -> Result<()> {
        let steps = self.steps(context)?;
        let name = self.database.as_ref().map_or("", |database| &database.name);
        let share = self.shards.div_ceil(context.spread.tasks.get());
        self.each_shard(context, &steps, share, |index, threads| {
            let Some(claim) = round.claim(&format!("{index}-{name}"))? else { return Ok(()) };
            let is_new = self.keep(context, &steps, index, threads)?;
            Ok(claim.fulfil(is_new)?)
        })
    }

    fn steps(&self, context: &mut Context) -> Result<Vec<Step>> {
        self.plans.iter().map(|plan| plan(context, self.database.as_slice())).collect()
    }

    /// Returns whether anything had to be computed.
    fn keep(&self, context: &Context, steps: &[Step], index: usize, threads: usize) -> Result<bool> {
        let keep =
            |is_new, step: &Step| Ok(step.keep(context, index, self.shards, threads)?.is_new || is_new);
        steps.iter().try_fold(false, keep)
    }

    /// Calls `work` with each shard and the threads that it may use, for up to `most` shards at once.
    fn each_shard(
        &self,
        context: &Context,
        steps: &[Step],
        most: usize,
        work: impl Fn(usize, usize) -> Result<()> + Sync,
    ) -> Result<()> {
        let threads = context.resources.threads;
        let lanes = if steps.iter().any(|step| step.is_exclusive) { 1 } else { threads.min(most) };
        let next = AtomicUsize::new(0);
        let take = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&index| index < self.shards);
        // After a failure the other lanes finish the shards that they have, which are then kept.
        let lane = || {
            let ended = std::iter::from_fn(take).try_for_each(|index| work(index, threads / lanes));
            ended.inspect_err(|_| next.store(self.shards, Ordering::Relaxed))
        };
        thread::scope(|scope| {
            let lanes: Vec<_> = (0..lanes).map(|_| scope.spawn(lane)).collect();
            lanes
                .into_iter()
                .try_for_each(|lane| lane.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    }
}
