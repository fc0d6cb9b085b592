//! Attempts as Slurm jobs.
//!
//! A Slurm job is known by its name, which follows from the attempt's id. So there is no job
//! number to record, and no moment at which a crash could lose one.

mod commands;
mod meaning;

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::pin::pin;

use anyhow::Result;
use metapipe_client::durable::write_durably;
use tokio::time::sleep;

use self::meaning::{Refusal, State};
use super::assignment::{Assignment, Ending, News};
use crate::failure::Retry;

/// How often a job must be missing from the queue, with no report, to count as lost. A report
/// written on another node can take a while to show on a network file system.
const ABSENCES: u32 = 4;
/// A refused job is offered again after so many polls.
const REFUSAL_POLLS: u32 = 4;
const LAST_BYTES: u64 = 16 << 10;
/// In the attempt's marker, while `sbatch` has not taken the job.
const REFUSED: &[u8] = b"refused";

pub(super) async fn run(work: &Assignment<'_>, cancellation: impl Future<Output = ()>) -> Result<Ending> {
    let mut job =
        Job { work, name: format!("metapipe-{}", work.attempt), told: None, refusal: None, absences: 0 };
    if !work.is_recovered {
        job.submit().await?;
    } else if fs::read(work.dir.slurm_marker())? == REFUSED {
        job.refusal = Some(Refusal::default());
    }
    let (mut cancellation, mut is_cancelled) = (pin!(cancellation), false);
    loop {
        let Some(state) = work.closing.run_until_cancelled(job.look(is_cancelled)).await else {
            return Ok(Ending::LeftRunning);
        };
        // Not cut short by a shutdown, which would leave it unknown whether Slurm has the job.
        if let Some(ending) = job.act(state, is_cancelled).await? {
            return Ok(ending);
        }
        tokio::select! {
            () = &mut cancellation, if !is_cancelled => is_cancelled = true,
            () = sleep(work.settings.poll_interval) => {}
            () = work.closing.cancelled() => return Ok(Ending::LeftRunning),
        }
    }
}

struct Job<'a, 'b> {
    work: &'a Assignment<'b>,
    name: String,
    told: Option<News>,
    /// What `sbatch` last said, until the job is seen in the queue.
    refusal: Option<Refusal>,
    /// How many polls in a row have found it gone.
    absences: u32,
}

impl Job<'_, '_> {
    async fn submit(&mut self) -> Result<()> {
        let marker = self.work.dir.slurm_marker();
        write_durably(&marker, b"")?;
        self.absences = 0;
        // `sbatch` can fail and yet have queued the job, so the queue has the last word.
        self.refusal = commands::submit(self.work, &self.name)
            .await
            .err()
            .map(|error| Refusal::new(&format!("{error:#}")));
        if let Some(refusal) = self.refusal.clone() {
            write_durably(&marker, REFUSED)?;
            if !refusal.is_final {
                self.tell(
                    News::Waiting(Some(format!("Slurm does not take the job yet: {}", refusal.reason))),
                    true,
                )
                .await;
            }
        }
        Ok(())
    }

    /// `None` if Slurm does not answer. A controller that is down says nothing about the job.
    async fn look(&self, is_cancelled: bool) -> Option<State> {
        // A job that seems lost is cancelled too, so that it cannot run beside its retry.
        if (is_cancelled || (self.absences + 1 == ABSENCES && self.refusal.is_none()))
            && let Err(error) = commands::cancel(&self.name).await
        {
            tracing::warn!("{error:#}");
        }
        let state =
            commands::state(&self.name).await.inspect_err(|error| tracing::warn!("{error:#}")).ok()?;
        if state != State::Absent || self.refusal.is_some() {
            return Some(state);
        }
        // The controller forgets a job some minutes after its end. Not every site keeps accounts.
        let age = self
            .work
            .dir
            .slurm_marker()
            .metadata()
            .ok()
            .and_then(|marker| marker.modified().ok()?.elapsed().ok());
        Some(commands::recorded_end(&self.name, age.unwrap_or_default()).await.unwrap_or(State::Absent))
    }

    async fn act(&mut self, state: Option<State>, is_cancelled: bool) -> Result<Option<Ending>> {
        let Some(state) = state else { return Ok(None) };
        let has_report = matches!(self.work.dir.read_report(), Ok(Some(_)));
        if (state != State::Absent || has_report) && self.refusal.take().is_some() {
            write_durably(&self.work.dir.slurm_marker(), b"")?;
        }
        self.absences = if matches!(state, State::Absent | State::Ended(_)) { self.absences + 1 } else { 0 };
        match (state, &self.refusal) {
            (State::Pending(reason), _) => {
                let (words, is_stuck) = meaning::of_pending(&reason);
                self.tell(News::Waiting(words), is_stuck).await;
            }
            (State::Running, _) => self.tell(News::Started, false).await,
            (State::Between, _) => {}
            (State::Absent | State::Ended(_), _) if is_cancelled => return Ok(Some(Ending::cancelled())),
            (State::Absent, Some(Refusal { reason, is_final: true })) => {
                tracing::error!("attempt {}: Slurm refuses the job: {reason}", self.work.attempt);
                let reason = format!(
                    "Slurm refuses the job: {reason}; the service's operator must correct its settings"
                );
                return Ok(Some(Ending::failed(reason, Retry::Never)));
            }
            (State::Absent, Some(_)) if self.absences >= REFUSAL_POLLS => self.submit().await?,
            (State::Absent, Some(_)) => {}
            (State::Absent, None) => return Ok(self.settled(has_report, "")),
            (State::Ended(how), _) => return Ok(self.settled(has_report, &how)),
        }
        Ok(None)
    }

    fn settled(&self, has_report: bool, how: &str) -> Option<Ending> {
        (has_report || self.absences >= ABSENCES)
            .then(|| meaning::of_ending(how, &self.last_words().unwrap_or_default()))
    }

    /// The end of the attempt's log, where Slurm writes too.
    fn last_words(&self) -> io::Result<String> {
        let (mut log, mut tail) = (File::open(&self.work.log)?, Vec::new());
        log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(LAST_BYTES)))?;
        log.take(LAST_BYTES).read_to_end(&mut tail)?;
        Ok(String::from_utf8_lossy(&tail).into())
    }

    /// Passes on what is new. The operator hears of it too if it may need their help.
    async fn tell(&mut self, news: News, needs_help: bool) {
        if self.told.replace(news.clone()).as_ref() != Some(&news) {
            if let (News::Waiting(Some(reason)), true) = (&news, needs_help) {
                tracing::warn!("attempt {}: {reason}", self.work.attempt);
            }
            (self.work.tell)(news).await;
        }
    }
}
