//! `metapipe jobs`. Each subcommand asks for the scope that it needs and no more.

use std::path::{Path, PathBuf};
use std::time::Duration;

use metapipe_client::jobs::{Job, JobId, Millis, Verdict, names};
use metapipe_client::scope::Access;
use metapipe_client::{Client, Error, ErrorKind, Result, Session, UserId};
use serde::Serialize;

use crate::args::IdentityArgs;
use crate::console;
use crate::progress::Display;
use crate::report::{self, Finished};
use crate::service::ConfigArg;
use crate::signals::Signals;

const EXAMPLES: &str = "\
Examples:
  job=$(metapipe run --contigs contigs.fasta --out-dir results --detach)
  metapipe jobs wait \"$job\" && metapipe jobs fetch \"$job\" --out-dir results
  metapipe jobs list --json | jq -r '.[] | select(.verdict == \"waiting\") | .jobId'";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// Print JSON, for scripts
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    config: ConfigArg,
    #[command(flatten)]
    identity: IdentityArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the user's jobs
    List,
    /// Show a job and its attempts
    Show { job: JobId },
    /// Wait until a job has ended. The exit code is 0 only if it has results
    Wait {
        job: JobId,
        /// Stop waiting after a time such as 12h, with exit code 6
        #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
        max_wait: Option<Duration>,
    },
    /// Download a finished job's results
    Fetch {
        job: JobId,
        /// Where the results, report.html and provenance.json go
        #[arg(long, value_name = "DIR")]
        out_dir: PathBuf,
    },
    /// Cancel a job, unless it has ended
    Cancel { job: JobId },
}

impl Action {
    fn access(&self, user: UserId) -> Result<Access> {
        let access = match self {
            Self::List => Access::List { user: user.clone() },
            Self::Show { job } | Self::Wait { job, .. } => Access::Show { job: job.clone() },
            Self::Fetch { job, .. } => Access::Fetch { job: job.clone() },
            Self::Cancel { job } => Access::Cancel { job: job.clone() },
        };
        if *access.user() != user {
            let hint = "give the --user and --account that it was submitted with";
            return Err(Error::new(ErrorKind::Usage, "that job belongs to another user", hint));
        }
        Ok(access)
    }
}

pub async fn run(args: &Args, signals: &Signals) -> Result<()> {
    let mut config = args.config.load()?;
    if let Action::Wait { max_wait: Some(limit), .. } = args.action {
        config.jobs.max_wait = Some(limit);
    }
    let access = args.action.access(args.identity.user(&config)?)?;
    let session = Client::new(config)?.session(access, Display::new().observer(None));
    let result = signals.or(act(args, &session)).await;
    session.close().await;
    result
}

async fn act(&Args { ref action, json, .. }: &Args, session: &Session) -> Result<()> {
    match action {
        Action::List => list(&session.jobs().await?, json),
        Action::Show { job } => show(&session.job(job).await?, json),
        Action::Cancel { job } => show(&session.cancel(job).await?, json),
        Action::Wait { job, .. } => {
            let ended = session.wait(job, session.job(job).await?).await?;
            show(&ended, json).and(ended.results().map(drop))
        }
        Action::Fetch { job, out_dir } => fetch(session, job, out_dir, json).await,
    }
}

/// A job's document, with what the client makes of it.
#[derive(Serialize)]
struct Judged<'a> {
    verdict: Verdict,
    status: String,
    #[serde(flatten)]
    job: &'a Job,
}

impl<'a> From<&'a Job> for Judged<'a> {
    fn from(job: &'a Job) -> Self {
        Self { verdict: job.verdict(), status: job.status(), job }
    }
}

fn list(jobs: &[Job], json: bool) -> Result<()> {
    if json {
        return console::print(console::json(&jobs.iter().map(Judged::from).collect::<Vec<_>>())?);
    }
    let row = |job: &Job| [job.job_id.clone(), time(job.time_submitted), job.tag.clone(), job.status()];
    console::table(
        [["JOB", "SUBMITTED", "TAG", "STATUS"].map(String::from)].into_iter().chain(jobs.iter().map(row)),
    )
}

fn show(job: &Job, json: bool) -> Result<()> {
    if json {
        return console::print(console::json(&Judged::from(job))?);
    }
    let results = job.results().ok();
    let rows = [
        ("job", job.job_id.clone()),
        ("status", job.status()),
        ("submitted", time(job.time_submitted)),
        ("tag", job.tag.clone()),
        (
            "outputs",
            results.iter().flat_map(|results| results.outputs.keys().cloned()).collect::<Vec<_>>().join(", "),
        ),
        ("skipped", results.map(|results| results.skipped_stages.join(", ")).unwrap_or_default()),
    ];
    console::table(
        rows.into_iter().filter(|(_, value)| !value.is_empty()).map(|(name, value)| [name.into(), value]),
    )?;
    console::print("")?;
    let attempts = job.attempts.iter().zip(1..).map(|(attempt, number): (_, u32)| {
        let error = attempt.property(names::ERROR).unwrap_or_default().to_owned();
        [
            number.to_string(),
            attempt.state.to_string(),
            time(attempt.time_started),
            time(attempt.time_ended),
            error,
        ]
    });
    console::table(
        [["ATTEMPT", "STATE", "STARTED", "ENDED", "ERROR"].map(String::from)].into_iter().chain(attempts),
    )
}

async fn fetch(session: &Session, job: &JobId, folder: &Path, json: bool) -> Result<()> {
    let (document, destination) = (session.job(job).await?, report::destination(folder));
    let outputs = session.fetch(&document.results()?, &destination).await?;
    let facts =
        report::write(Finished { job: job.clone(), document, outputs, run: None }, destination).await?;
    facts.warnings().for_each(|warning| console::note(format_args!("warning: {warning}")));
    console::print(if json { console::json(&facts)? } else { facts.summary() })
}

fn time(time: Option<Millis>) -> String {
    time.map_or("-".into(), |time| time.to_string())
}
