//! What a run is asked to do, and what follows from that before any request.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use tokio::task::spawn_blocking;

use crate::input::{Checked, Files, Input};
use crate::jobs::{File, Fingerprint, JobId, Parameters, Properties, Submission, Tag, names};
use crate::routes::Routes;
use crate::scope::Access;
use crate::{Config, Destination, Digest, Error, ErrorKind, Observer, Result, UserId};

/// An analysis to run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// Whose it is.
    pub user: UserId,
    /// What to analyse.
    pub input: Input,
    /// Where the results go.
    pub destination: Destination,
    /// What to compute.
    pub parameters: Parameters,
    /// The compute site, if not the configured one.
    pub tag: Option<Tag>,
    /// The priority, if not the configured one.
    pub priority: Option<u32>,
    /// Names this run across restarts. By default it is the absolute path of the destination.
    pub run_key: Option<String>,
    /// Pass over finished jobs and other runs' jobs, and reuse no stage of an earlier job.
    pub fresh: bool,
    /// With [`fresh`](Self::fresh), still take a finished job that was submitted under this run key.
    pub keeps_own_job: bool,
    /// Pass over a finished job whose results are [outdated](crate::jobs::Job::outdated). The new job reuses the
    /// stages that have not changed.
    pub update: bool,
    /// Return as soon as there is a job.
    pub detach: bool,
    /// The name to give the job. One that has a name keeps it, unless it is put in a study.
    pub name: Option<String>,
    /// The study to put the job in. A job is in one study at most, so it leaves any other.
    pub study: Option<String>,
    /// Further values to store with a new job.
    pub properties: Properties,
}

impl Request {
    /// A request with the usual parameters.
    pub fn new(user: UserId, input: Input, destination: Destination) -> Self {
        Self {
            user,
            input,
            destination,
            parameters: Parameters::default(),
            tag: None,
            priority: None,
            run_key: None,
            fresh: false,
            keeps_own_job: false,
            update: false,
            detach: false,
            name: None,
            study: None,
            properties: Properties::new(),
        }
    }

    /// A request that has no input until [`read`](Self::read) gives it one.
    pub fn without_input(user: UserId, destination: Destination) -> Self {
        // `Input` has no case for this, and a new one would break the programs that match on it.
        Self::new(user, Input::Contigs(PathBuf::new()), destination)
    }

    /// Checks `files`, and makes them the input. A pipe is copied into the destination.
    pub async fn read(&mut self, files: Files, config: &Config, observer: &Observer) -> Result<()> {
        let limits = config.limits;
        let observer = observer.clone();
        let cutoff = self.parameters.cutoff;
        let scratch = self.destination.folder().to_owned();
        let checked = blocking(move || files.check(Some(&scratch), cutoff, limits, &observer)).await?;
        self.input = Input::Checked(checked.into());
        Ok(())
    }

    /// Checks the input, and works out the job. It makes no request.
    pub async fn plan(&self, config: &Config, observer: &Observer) -> Result<Plan> {
        let input = self.input.clone();
        let limits = config.limits;
        let observer = observer.clone();
        let cutoff = self.parameters.cutoff;
        let scratch = self.destination.folder().to_owned();
        let input = blocking(move || input.check_in(Some(&scratch), cutoff, limits, &observer)).await?;

        let tag = self.tag.as_ref().unwrap_or(&config.jobs.tag).clone();
        let records: Vec<_> =
            input.payloads.iter().map(|payload| (payload.role(), payload.records_digest())).collect();
        let fingerprint = Fingerprint::new(&records, &self.parameters, &tag);
        let mut properties = self.properties.clone();
        properties.extend(self.fresh.then(|| (names::FRESH.into(), true.into())));
        Ok(Plan {
            first_job: JobId::first(self.user.clone(), fingerprint),
            input,
            parameters: self.parameters.clone(),
            tag,
            priority: self.priority.unwrap_or(config.jobs.priority),
            run_key: self.hashed_run_key(),
            properties,
        })
    }

    fn hashed_run_key(&self) -> Digest {
        if let Some(key) = &self.run_key {
            return Digest::of(key);
        }
        let folder = self.destination.folder();
        let absolute = std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned());
        // Collecting the components drops a trailing slash.
        Digest::of(absolute.components().collect::<PathBuf>().as_os_str().as_bytes())
    }
}

/// A [`Request`] whose input is checked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// Where the search for the job begins.
    pub first_job: JobId,
    /// The input.
    pub input: Checked,
    /// What to compute.
    pub parameters: Parameters,
    /// The compute site.
    pub tag: Tag,
    /// The priority.
    pub priority: u32,
    pub(super) run_key: Digest,
    properties: Properties,
}

impl Plan {
    /// All that the run needs to be allowed.
    pub fn access(&self) -> Access {
        Access::Run {
            user: self.first_job.user().clone(),
            fingerprint: self.first_job.fingerprint().clone(),
            inputs: self.input.payloads.iter().map(|payload| payload.digest()).collect(),
        }
    }

    /// What is sent to create the job `id`.
    pub fn submission(&self, id: &JobId, routes: &Routes) -> Submission {
        let inputs = self.input.payloads.iter().map(|payload| {
            (payload.role().to_owned(), File { url: routes.input(id.user(), &payload.digest()).into() })
        });
        let mut properties = self.properties.clone();
        properties.insert(names::RUN_KEY.into(), self.run_key.to_string().into());
        Submission {
            job_id: id.to_string(),
            user_id: id.user().clone(),
            tag: self.tag.clone(),
            priority: self.priority,
            hold: false,
            parameters: self.parameters.clone(),
            properties,
            inputs: inputs.collect(),
        }
    }

    /// Fails if an input file no longer holds what was checked.
    pub(super) async fn confirm_input(&self) -> Result<()> {
        let payloads = self.input.payloads.clone();
        blocking(move || payloads.iter().try_for_each(|payload| payload.confirm())).await
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    spawn_blocking(work).await.unwrap_or_else(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(_) => Err(Error::new(ErrorKind::Interrupted, "the program is shutting down", "run it again")),
    })
}
