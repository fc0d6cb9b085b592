//! The names of inputs, outputs and properties that have a meaning in the protocol.

pub use crate::outputs::{ANNOTATIONS, ASSEMBLY, GENBANK, GENES, GFF, PROTEINS};

/// Input: the contigs.
pub const CONTIGS: &str = "input.fas";
/// Inputs: the forward and the reverse reads. Single-end reads use only the first name.
pub const READS: [&str; 2] = ["r1.fastq.gz", "r2.fastq.gz"];

/// Job property: a hash of the run key of the run that created the job.
pub const RUN_KEY: &str = "client.runKey";
/// Job property: a digest of the [`Offer`](super::Offer) that made the previous job stale or outdated. It leaves
/// out the offer's versions and settings.
pub const RECOMPUTED_FOR: &str = "client.recomputedFor";
/// Job property: a digest of the whole of that offer.
pub const UPDATED_FOR: &str = "client.updatedFor";
/// Job property: `true` if nothing that an earlier job has computed may be reused.
pub const FRESH: &str = "client.fresh";
/// Attempt property: an object with each step that was taken from an earlier job, and that job's id.
pub const REUSED: &str = "metapipe.reused";
/// Attempt property: the stages that were asked for and not run, comma-separated.
pub const SKIPPED_STAGES: &str = "metapipe.skippedStages";
/// Attempt property: what the results lack, comma-separated. It is [`SKIPPED_STAGES`] without the protein
/// databases that the user did not single out. If no proteins were searched at all, it has `proteins`.
pub const MISSING_STAGES: &str = "metapipe.missingStages";
/// Attempt property: the titles of the databases that were searched, comma-separated.
pub const DATABASES: &str = "metapipe.databases";
/// Attempt property: why the attempt failed.
pub const ERROR: &str = "metapipe.error";
/// Attempt property: why the attempt has not started yet, in the compute site's words.
pub const WAITING_REASON: &str = "metapipe.waitingReason";
/// Attempt property: the stage that is running, and how many of its shards are done.
pub const STAGE: &str = "metapipe.stage";
/// Attempt property: what the analysis could reach beyond its job. An attempt that was confined in full lacks it.
pub const UNCONFINED: &str = "metapipe.unconfined";
/// Attempt property: the id of the attempt's latest Slurm job. An attempt that has finished lacks it.
pub const SLURM_JOB: &str = "metapipe.slurmJob";
/// Attempt property: a list of [`StageUsage`](super::StageUsage), once the attempt has ended.
pub const USAGE: &str = "metapipe.usage";

/// Attempt property: the version of a program, a database or the backend.
pub fn version_of(name: &str) -> String {
    format!("metapipe.{name}.version")
}

/// Attempt property: the value of a site's setting that decided the results.
pub fn setting(name: &str) -> String {
    format!("metapipe.{name}.setting")
}
