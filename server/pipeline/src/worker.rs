//! What one worker does, from reading the attempt's spec to leaving a result or further allocations.

use std::fmt;
use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context as _, Result, ensure};
use metapipe_protocol::jobs::names;
use metapipe_protocol::{Error, ErrorKind, outputs};

use crate::allocation::{Allocation, Phase, Plan};
use crate::attempt::{AttemptDir, AttemptSpec, Blame, OutputFile, Spread, WorkerResult};
use crate::confinement::Confinement;
use crate::engine::error::{PermanentError, SiteError};
use crate::engine::files::{HashedFile, measure};
use crate::engine::shard_group::ShardGroup;
use crate::environment::{Environment, PREPARATION};
use crate::notes::Notes;
use crate::sample::shard_size::ShardSize;
use crate::sample::{ContigShards, Reads};
use crate::stages::{self, Input, ShardPlan};

const SHARDED: [Phase; 2] = [Phase::Genes, Phase::Search];
/// Arrays are planned again if a database or program has changed meanwhile, but not after this allocation.
const LAST_TO_PLAN: u32 = 6;

/// Runs the attempt or the allocation in `folder`. Unless more allocations follow, it leaves a result.
///
/// It does not confine the process. A worker calls [`confine`](crate::confine) and [`execute_confined`].
pub fn execute(folder: &Path) -> metapipe_protocol::Result<()> {
    execute_confined(folder, Ok(Confinement::none()))
}

/// Does the same as [`execute`], given what [`confine`](crate::confine) has returned.
pub fn execute_confined(folder: &Path, confinement: Result<Confinement>) -> metapipe_protocol::Result<()> {
    let run = || {
        let allocation = Allocation::at(folder)?;
        let confinement = confinement.context(SiteError("the worker cannot begin".into()));
        match confinement.and_then(|confinement| work(&allocation, &confinement)) {
            Ok(Some(result)) => allocation.attempt.write_result(&result),
            Ok(None) => Ok(()),
            Err(error) => report_failure(&allocation.attempt, &error),
        }
    };
    run().map_err(|error| {
        let message = format!("cannot write the report in {}: {error:#}", folder.display());
        Error::new(ErrorKind::Output, message, "the server's data folder must be writable where attempts run")
    })
}

fn report_failure(attempt: &AttemptDir, error: &anyhow::Error) -> Result<()> {
    tracing::error!("{error:#}");
    let damaged = error.downcast_ref::<DamagedInput>();
    let is_final = damaged.is_some() || error.is::<PermanentError>();
    // One task's failure gets the others stopped, and theirs must not hide it.
    if !is_final && matches!(attempt.read_result(), Ok(Some(_))) {
        return Ok(());
    }
    match damaged {
        Some(DamagedInput(name)) => attempt.write_blame(&Blame::Input(name.clone()))?,
        None if SiteError::explains(error) => attempt.write_blame(&Blame::Site)?,
        None => {}
    }
    attempt.write_result(&WorkerResult::Failed { is_final, reason: format!("{error:#}") })
}

fn work(allocation: &Allocation, confinement: &Confinement) -> Result<Option<WorkerResult>> {
    let attempt = &allocation.attempt;
    let spec = attempt.read_spec()?;
    confinement.satisfy(&spec.confinement)?;
    if let Some(gap) = confinement.gap() {
        tracing::warn!("{gap}");
    }
    attempt.create_folders()?;
    let scratch = tempfile::tempdir_in(attempt.scratch())?;
    let env = Environment::new(attempt, &spec, scratch.path())?;

    // No lock holds a file that the settings name, so its shards could come from two releases. A confined
    // worker cannot even read the new file, so this explains a failure too.
    let databases = database_files(&env);
    let outcome = match allocation.array() {
        Some(array) => share_shards(&env, allocation, array.phase).map(|()| None),
        None => analyse(&env, allocation, &spec, introduction(confinement)),
    };
    env.meter.flush();
    ensure!(database_files(&env) == databases, "a database was replaced while it was searched");
    outcome
}

/// Works as one task of an array.
fn share_shards(env: &Environment, allocation: &Allocation, phase: Phase) -> Result<()> {
    let shards = ContigShards::open(&env.engine)?;
    let claims = allocation.claims();
    for group in ShardPlan::new(env, &shards).groups(phase) {
        env.meter.enter(group.stage);
        group.share(env.engine.resources.threads, &claims, env.tasks)?;
    }
    Ok(claims.drain()?)
}

/// Runs the stages from the first to the last, unless it hands the shards over to arrays.
fn analyse(
    env: &Environment,
    allocation: &Allocation,
    spec: &AttemptSpec,
    mut notes: Notes,
) -> Result<Option<WorkerResult>> {
    let input = verify_input(spec)?;
    let sample = stages::assemble(env, &mut notes, input)?;
    env.meter.enter(PREPARATION);
    let shards =
        ContigShards::split(&env.engine, &sample.contigs, ShardSize::new(&env.site.settings, env.tasks))?;
    if shards.total_bases() == 0 {
        stages::without_contigs(env, &mut notes, &sample)?;
    }

    if let Some(plans) = allocations_after(allocation, spec.spread, &ShardPlan::new(env, &shards))? {
        allocation.plan_next(&plans)?;
        return Ok(None);
    }
    let plan = ShardPlan::new(env, &shards);
    for group in SHARDED.into_iter().flat_map(|phase| plan.groups(phase)) {
        env.meter.enter(group.stage);
        group.run(env.engine.resources.threads, |progress| env.announce(progress))?;
    }

    let mut summary = stages::conclude(env, &mut notes, sample, &plan)?;
    notes.record_reuse(env.engine.reused());
    let properties;
    (summary.findings, properties) = notes.complete(summary.findings);
    fs::write(env.output(outputs::SUMMARY), serde_json::to_string_pretty(&summary)? + "\n")?;
    Ok(Some(WorkerResult::Finished { outputs: seal(&allocation.attempt.outputs())?, properties }))
}

/// Returns the size and the time of change of each database's file.
fn database_files(env: &Environment) -> Vec<Option<(u64, i64)>> {
    let snapshots = env.site.databases.iter().map(|database| database.snapshot().ok());
    snapshots.map(|snapshot| snapshot.map(|file| (file.size, file.modified))).collect()
}

fn introduction(confinement: &Confinement) -> Notes {
    let version = env!("CARGO_PKG_VERSION");
    let mut notes = Notes::default();
    notes.record_version("backend", version);
    if let Some(gap) = confinement.gap() {
        notes.record(names::UNCONFINED, gap);
    }
    notes.describe(format!(
        "The sample was analysed with metapipe {version}, an implementation of META-pipe."
    ));
    notes.cite("META-pipe: Robertsen et al. (2016), doi:10.48550/arXiv.1604.04103");
    notes
}

/// Returns the allocations that are to take over, or `None` if this one goes on to the end.
fn allocations_after(allocation: &Allocation, spread: Spread, plan: &ShardPlan) -> Result<Option<Vec<Plan>>> {
    let phases = SHARDED.map(|phase| (phase, plan.groups(phase)));
    let is_large = phases.iter().flat_map(|(_, groups)| groups).any(|group| group.shards() > 1);
    let is_spread = spread.is_required || (is_large && spread.tasks.get() > 1);
    if !is_spread || allocation.number() > LAST_TO_PLAN {
        return Ok(None);
    }
    let mut plans = Vec::new();
    for (phase, groups) in phases {
        let mut is_missing = false;
        for group in &groups {
            // Whether a search has its checkpoints can be told only once the genes are there.
            is_missing = is_missing || !plans.is_empty() || !group.is_computed()?;
        }
        if is_missing {
            plans.push(Plan { phase, shards: groups.iter().map(ShardGroup::shards).sum() });
        }
    }
    if plans.is_empty() && (allocation.number() > 0 || !spread.is_required) {
        return Ok(None);
    }
    plans.push(Plan { phase: Phase::Results, shards: 0 });
    Ok(Some(plans))
}

fn verify_input(spec: &AttemptSpec) -> Result<Input> {
    if let Some(contigs) = spec.inputs.get(names::CONTIGS) {
        return Ok(Input::Contigs(verify(names::CONTIGS, contigs)?));
    }
    let files = spec.inputs.iter().map(|(name, path)| Ok((name.clone(), verify(name, path)?)));
    Ok(Input::Reads(Reads(files.collect::<Result<_>>()?)))
}

/// The input of this name does not have its digest. The server sets it aside, to be uploaded again.
#[derive(Debug)]
struct DamagedInput(String);

impl fmt::Display for DamagedInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the stored input is damaged; running the job again uploads it anew")
    }
}

/// A damaged input would give results that look whole.
fn verify(name: &str, input: &Path) -> Result<HashedFile> {
    let (_, digest) = measure(input).context("cannot read the stored input")?;
    ensure!(input.file_name().is_some_and(|file| *file == *digest.to_string()), DamagedInput(name.into()));
    Ok(HashedFile::verified(input.into(), digest))
}

/// Puts the outputs on the disk for good, and describes them.
fn seal(folder: &Path) -> Result<Vec<OutputFile>> {
    let mut outputs = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        File::open(entry.path())?.sync_all()?;
        let (size, sha256) = measure(&entry.path())?;
        outputs.push(OutputFile { name: entry.file_name().to_string_lossy().into_owned(), size, sha256 });
    }
    File::open(folder)?.sync_all()?;
    Ok(outputs)
}
