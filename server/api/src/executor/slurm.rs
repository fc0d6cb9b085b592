//! Attempts as Slurm jobs.
//!
//! A Slurm job is known by its name, which follows from the attempt's id. So there is no job
//! number to record, and no moment at which a crash could lose one.

use std::pin::pin;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use metapipe_client::durable::write_durably;
use tokio::process::Command;
use tokio::time::{sleep, timeout};

use super::{Assignment, Ending, WORKER_COMMAND};
use crate::failure::Retry;

const COMMAND_TIMEOUT: Duration = Duration::from_mins(2);
/// How often a job must be missing from the queue, with no report, to count as lost. A report
/// written on another node can take a while to show on a network file system.
const ABSENCES: u32 = 4;

pub(super) async fn run(work: &Assignment<'_>, cancellation: impl Future<Output = ()>) -> Result<Ending> {
    let name = format!("--name=metapipe-{}", work.attempt);
    // `sbatch` can fail and yet have queued the job, so the queue has the last word.
    let submitted = if work.is_recovered { Ok(()) } else { submit(work).await };
    if let Err(error) = &submitted {
        tracing::error!("attempt {}: {error:#}", work.attempt);
    }
    let watched = work.closing.run_until_cancelled(watch(work, &name, cancellation)).await;
    match watched {
        None => Ok(Ending::LeftRunning),
        Some(ending) if matches!(work.dir.read_report(), Ok(Some(_))) => Ok(ending),
        Some(ending) => submitted.map(|()| ending),
    }
}

async fn submit(work: &Assignment<'_>) -> Result<()> {
    write_durably(&work.dir.slurm_marker(), b"")?;
    let (worker, dir) = (work.worker.to_string_lossy(), work.dir.path().to_string_lossy());
    let script = shlex::try_join(["exec", &worker, WORKER_COMMAND, &dir])?;
    // `%` begins a pattern in the name of the output file.
    let log = work.log.to_string_lossy().replace('%', "%%");
    let mut sbatch = Command::new("sbatch");
    // The site's arguments come first, so that they cannot override these.
    sbatch.args(&work.settings.sbatch_args).args([
        &format!("--job-name=metapipe-{}", work.attempt),
        &format!("--chdir={dir}"),
        &format!("--output={log}"),
        &format!("--wrap={script}"),
        "--no-requeue",
    ]);
    output(&mut sbatch).await.map(drop)
}

async fn watch(work: &Assignment<'_>, name: &str, cancellation: impl Future<Output = ()>) -> Ending {
    let mut cancellation = pin!(cancellation);
    let (mut is_cancelled, mut has_started, mut absences) = (false, false, 0);
    loop {
        // A job that seems lost is cancelled too, so that it cannot run beside its retry.
        if (is_cancelled || absences + 1 == ABSENCES)
            && let Err(error) = output(Command::new("scancel").args(["--me", name])).await
        {
            tracing::warn!("{error:#}");
        }
        match output(Command::new("squeue").args(["--me", "--all", "--noheader", "--format=%T", name])).await
        {
            // A controller that is down says nothing about the job.
            Err(error) => tracing::warn!("{error:#}"),
            Ok(state) if state.is_empty() => {
                absences += 1;
                if is_cancelled {
                    return Ending::cancelled();
                }
                if absences >= ABSENCES || matches!(work.dir.read_report(), Ok(Some(_))) {
                    let reason = "the Slurm job ended without a result: out of time or memory, cancelled, or its node failed";
                    return Ending::interrupted(reason, Retry::Later);
                }
            }
            Ok(state) => {
                absences = 0;
                if state == "RUNNING" && !std::mem::replace(&mut has_started, true) {
                    (work.on_start)().await;
                }
            }
        }
        tokio::select! {
            () = &mut cancellation, if !is_cancelled => is_cancelled = true,
            () = sleep(work.settings.poll_interval) => {}
        }
    }
}

async fn output(command: &mut Command) -> Result<String> {
    let program = command.as_std().get_program().display().to_string();
    // These would filter the queue, or redirect the job.
    let is_filter =
        |name: &str| name.starts_with("SQUEUE_") || name.starts_with("SCANCEL_") || name == "SBATCH_CLUSTERS";
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_filter)) {
        command.env_remove(name);
    }
    let running = command.stdin(Stdio::null()).kill_on_drop(true).output();
    let output =
        timeout(COMMAND_TIMEOUT, running).await.with_context(|| format!("{program} does not answer"))?;
    let output = output.with_context(|| format!("cannot run {program}"))?;
    ensure!(output.status.success(), "{program} failed: {}", String::from_utf8_lossy(&output.stderr).trim());
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
