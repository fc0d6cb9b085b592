//! The options that say what to compute, and how to treat the job.

use std::time::Duration;

use clap::builder::{BoolishValueParser, PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgAction, Args};
use metapipe_client::jobs::{KaijuDb, MapSeqDb, Parameters, Tag};
use metapipe_client::{Config, Request};

#[derive(Args)]
#[command(next_help_heading = "Analysis")]
pub struct AnalysisArgs {
    /// Leave out contigs shorter than this
    #[arg(long, value_name = "BASES", default_value_t = Parameters::default().cutoff)]
    cutoff: u32,
    /// Drop genes that run off the end of their contig
    #[arg(long, switch = Parameters::default().complete_genes_only)]
    complete_genes_only: bool,
    /// Search the proteins in UniRef50. Other protein databases are searched unless this and --marref are off
    #[arg(long, switch = Parameters::default().uniref50)]
    uniref50: bool,
    /// Search the proteins in MarRef
    #[arg(long, switch = Parameters::default().marref)]
    marref: bool,
    /// Find protein domains with HMMER, with their InterPro and GO terms
    #[arg(long, switch = Parameters::default().interproscan)]
    interproscan: bool,
    /// Assign EC numbers, from strong matches and domains
    #[arg(long, switch = Parameters::default().priam)]
    priam: bool,
    /// Write export.gb
    #[arg(long, switch = Parameters::default().genbank)]
    genbank: bool,
    /// The shortest contig to keep when assembling reads
    #[arg(long, value_name = "BASES", default_value_t = Parameters::default().min_contig_length)]
    min_contig_length: u32,
    /// Identify organisms by their 16S rRNA, with SINTAX
    #[arg(long, switch = Parameters::default().mapseq)]
    mapseq: bool,
    /// The rRNA database
    #[arg(long, value_name = "NAME", default_value_t = Parameters::default().mapseq_db)]
    #[arg(value_parser = PossibleValuesParser::new(MapSeqDb::NAMES).try_map(|name| name.parse::<MapSeqDb>()))]
    mapseq_db: MapSeqDb,
    /// Identify organisms from every read or contig, with Kraken 2
    #[arg(long, switch = Parameters::default().kaiju)]
    kaiju: bool,
    /// The genome database
    #[arg(long, value_name = "NAME", default_value_t = Parameters::default().kaiju_db)]
    #[arg(value_parser = PossibleValuesParser::new(KaijuDb::NAMES).try_map(|name| name.parse::<KaijuDb>()))]
    kaiju_db: KaijuDb,

    /// The compute site [default: as configured, or metapipe]
    #[arg(long, help_heading = "Job")]
    tag: Option<Tag>,
    /// Higher goes first [default: as configured, or 1000]
    #[arg(long, value_name = "N", help_heading = "Job")]
    priority: Option<u32>,
    /// Compute anew: pass over finished jobs and other runs' jobs
    #[arg(long, help_heading = "Job")]
    fresh: bool,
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
        let parameters = &mut request.parameters;
        parameters.cutoff = self.cutoff;
        parameters.complete_genes_only = self.complete_genes_only;
        parameters.uniref50 = self.uniref50;
        parameters.marref = self.marref;
        parameters.interproscan = self.interproscan;
        parameters.priam = self.priam;
        parameters.genbank = self.genbank;
        parameters.min_contig_length = self.min_contig_length;
        parameters.mapseq = self.mapseq;
        parameters.mapseq_db = self.mapseq_db;
        parameters.kaiju = self.kaiju;
        parameters.kaiju_db = self.kaiju_db;
        (request.tag, request.priority) = (self.tag.clone(), self.priority);
        (request.fresh, request.detach) = (self.fresh, self.detach);
    }
}

trait Switch {
    /// Makes this `--name[=true|false]`.
    fn switch(self, default: bool) -> Self;
}

impl Switch for Arg {
    fn switch(self, default: bool) -> Self {
        self.action(ArgAction::Set)
            .value_parser(BoolishValueParser::new())
            .value_name("BOOL")
            .hide_possible_values(true)
            .num_args(0..=1)
            .require_equals(true)
            .required(false)
            .default_missing_value("true")
            .default_value(if default { "true" } else { "false" })
    }
}
