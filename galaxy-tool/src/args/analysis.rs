//! The options that say what to compute, and how to treat the job.

use std::time::Duration;

use clap::Args;
use metapipe_client::jobs::Tag;
use metapipe_client::{Config, Request};

use super::parameters::ParameterArgs;

#[derive(Args)]
#[command(next_help_heading = "Analysis")]
pub struct AnalysisArgs {
    #[command(flatten)]
    parameters: ParameterArgs,

    /// The compute site [default: as configured, or metapipe]
    #[arg(long, help_heading = "Job")]
    tag: Option<Tag>,
    /// Higher goes first [default: as configured, or 1000]
    #[arg(long, value_name = "N", help_heading = "Job")]
    priority: Option<u32>,
    /// Replace results that were made with an earlier database, program or setting. Unchanged stages are reused
    #[arg(long, help_heading = "Job")]
    update: bool,
    /// Compute anew: pass over finished jobs and other runs' jobs, and reuse none of their stages
    #[arg(long, help_heading = "Job")]
    fresh: bool,
    /// As --fresh, but safe to repeat: the job that this output folder or run key has submitted is used again
    #[arg(long, help_heading = "Job", conflicts_with = "fresh")]
    fresh_once: bool,
    /// Return once the job is submitted. The same command without this flag and --fresh fetches the results
    #[arg(long, help_heading = "Job")]
    detach: bool,
    /// Stop waiting after a time such as 12h, with exit code 6. The job goes on
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration, help_heading = "Job", conflicts_with = "local")]
    max_wait: Option<Duration>,
}

impl AnalysisArgs {
    pub fn configure(&self, config: &mut Config) {
        config.jobs.max_wait = self.max_wait.or(config.jobs.max_wait);
    }

    pub fn apply(&self, request: &mut Request) {
        request.parameters = self.parameters.0.clone();
        request.tag = self.tag.clone();
        request.priority = self.priority;
        request.update = self.update;
        request.fresh = self.fresh || self.fresh_once;
        request.keeps_own_job = self.fresh_once;
        request.detach = self.detach;
    }
}
