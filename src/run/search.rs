//! Finding a run's job again without having stored anything, or creating it.

use super::plan::{Plan, Request};
use crate::jobs::{Job, JobId, Verdict, names};
use crate::progress::Event;
use crate::{Claim, Error, Fault, Origin, Result, Session};

/// Ends the walk under a service that claims to know every id.
pub(super) const MAX_JOBS: u32 = 10_000;

/// A walk along the jobs `n` = 1, 2, ... of one analysis.
pub(super) struct Search<'a> {
    session: &'a Session,
    plan: &'a Plan,
    request: &'a Request,
    job: JobId,
    stake: Stake,
    has_job: bool,
    /// The last job on the way that was stale. A new job replaces it.
    stale: Option<Job>,
}

/// What the run knows of its part in the current job, should it be stopped at this moment.
#[derive(Clone, Copy)]
enum Stake {
    /// An earlier run with the same key may have created it.
    Looking,
    /// A submission may be on its way.
    Submitting,
    Owner,
    /// Another run created it.
    Guest,
    None,
}

impl<'a> Search<'a> {
    pub(super) fn new(session: &'a Session, plan: &'a Plan, request: &'a Request) -> Self {
        Self {
            session,
            plan,
            request,
            job: plan.first_job.clone(),
            stake: Stake::Looking,
            has_job: false,
            stale: None,
        }
    }

    pub(super) fn job(&self) -> &JobId {
        &self.job
    }

    /// Joins the first job that is waiting or finished, or creates the first that is absent.
    pub(super) async fn find_or_submit(&mut self) -> Result<(Origin, Job)> {
        while self.job.number() <= MAX_JOBS {
            let found = self.session.retry().until_done(|| self.session.get_job(&self.job)).await?;
            let was_absent = found.is_none();
            let job = match found {
                Some(job) => job,
                None => self.submit().await?,
            };

            if let Some(origin) = self.origin(&job, was_absent).await? {
                let successor =
                    if origin == Origin::Reused { self.move_to_successor(&job).await? } else { None };
                let (origin, job) = successor.unwrap_or((origin, job));
                self.has_job = true;
                self.stake = match origin {
                    Origin::Submitted | Origin::Resumed => Stake::Owner,
                    Origin::Joined => Stake::Guest,
                    Origin::Reused => Stake::None,
                };
                if let Some(stale) = &self.stale
                    && origin == Origin::Submitted
                    && !self.request.fresh
                {
                    let reason = self.reason_to_replace(stale);
                    self.session.observer.tell(Event::Step(&format!("submitting a new job, since {reason}")));
                }
                self.session.observer.tell(Event::Job(&self.job, origin));
                return Ok((origin, job));
            }
            if self.is_stale(&job) {
                self.stale = Some(job);
            }
            self.pass_over();
        }
        Err(Error::reply(format!("the service lists more than {MAX_JOBS} jobs for this analysis")))
    }

    fn is_stale(&self, job: &Job) -> bool {
        job.stale_for().is_some() || (self.request.update && job.can_be_updated())
    }

    fn reason_to_replace(&self, job: &Job) -> String {
        if self.request.update {
            format!("the earlier results are outdated: {}", job.outdated().join("; "))
        } else {
            format!("the service now offers {}", job.gains().join(", "))
        }
    }

    /// A later job of the same analysis was asked for as an update or afresh, and supersedes the finished one
    /// `at_hand`: the last that has finished, or that this run was waiting for. But outdated results do not supersede
    /// current ones, as they would when the service has gone back to an earlier database.
    async fn move_to_successor(&mut self, at_hand: &Job) -> Result<Option<(Origin, Job)>> {
        let mut later = Vec::new();
        let mut id = self.job.next();
        while id.number() <= MAX_JOBS
            && let Some(job) = self.session.retry().until_done(|| self.session.get_job(&id)).await?
        {
            later.push((id.clone(), job));
            id = id.next();
        }
        let mut last_outdated = None;
        for (id, job) in later.into_iter().rev() {
            match self.origin(&job, false).await? {
                Some(Origin::Reused) if !job.outdated().is_empty() => {
                    last_outdated.get_or_insert((id, job));
                }
                Some(origin @ (Origin::Reused | Origin::Resumed)) => {
                    self.job = id;
                    return Ok(Some((origin, job)));
                }
                Some(Origin::Joined) => {
                    let warning = format!(
                        "these are earlier results: the job {id} is computing them anew; \
                         run this again once it has finished"
                    );
                    self.session.observer.tell(Event::Warning(&warning));
                }
                Some(Origin::Submitted) | None => {}
            }
        }
        let Some((id, job)) = last_outdated.filter(|_| !at_hand.outdated().is_empty()) else {
            return Ok(None);
        };
        self.job = id;
        Ok(Some((Origin::Reused, job)))
    }

    pub(super) fn has_job(&self) -> bool {
        self.has_job
    }

    pub(super) fn pass_over(&mut self) {
        tracing::debug!("passing over {}", self.job);
        self.job = self.job.next();
        self.stake = Stake::Looking;
    }

    /// The job has ended, so there is nothing left to cancel.
    pub(super) fn release(&mut self) {
        self.stake = Stake::None;
    }

    pub(super) fn claim(&self) -> Option<Claim> {
        let job = self.job.clone();
        let run_key = self.plan.run_key;
        match self.stake {
            Stake::Looking => Some(Claim::Unsure { job, run_key, submitting: false }),
            Stake::Submitting => Some(Claim::Unsure { job, run_key, submitting: true }),
            Stake::Owner => Some(Claim::Owner { job }),
            Stake::Guest => self.session.has_adopted(&job).then_some(Claim::Owner { job }),
            Stake::None => None,
        }
    }

    /// How this run relates to `job`, or `None` if it is to be passed over.
    async fn origin(&self, job: &Job, was_absent: bool) -> Result<Option<Origin>> {
        let is_ours = job.was_created_with(&self.plan.run_key);
        // A service that drops properties cannot say who won a race; the submitter keeps the job.
        let is_unmarked = !job.properties.contains_key(names::RUN_KEY);
        Ok(match job.verdict() {
            _ if was_absent && (is_ours || is_unmarked) => Some(Origin::Submitted),
            Verdict::Waiting if is_ours => Some(Origin::Resumed),
            _ if self.request.fresh && !(is_ours && self.request.keeps_own_job) => None,
            Verdict::Waiting => Some(Origin::Joined),
            Verdict::Stopped => None,
            Verdict::Finished if self.is_stale(job) => None,
            Verdict::Finished => match job.results_with(self.plan.parameters.genbank) {
                Ok(results) => self.session.has_kept(&results).await?.then_some(Origin::Reused),
                Err(_) => None,
            },
        })
    }

    /// Uploads the inputs and creates the job. Another run may get there first.
    async fn submit(&mut self) -> Result<Job> {
        let session = self.session;
        for payload in &self.plan.input.payloads {
            let how = if session.upload(payload).await? { "uploaded" } else { "already in storage:" };
            session.observer.tell(Event::Step(&format!("{how} {}", payload.file_name())));
        }
        self.plan.confirm_input().await?;

        self.stake = Stake::Submitting;
        let mut submission = self.plan.submission(&self.job, session.client.routes());
        submission.properties.extend(self.stale.iter().flat_map(Job::successor_properties));
        let attempt = || async {
            session.put_job(&submission).await?;
            let job = session.get_job(&self.job).await?;
            job.ok_or_else(|| Fault::transient("the job manager accepted the job, but does not have it"))
        };
        session.retry().until_done(attempt).await
    }
}
