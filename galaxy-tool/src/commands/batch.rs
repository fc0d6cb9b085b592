//! `metapipe batch`: every sample of a sheet, a few at a time.

mod cells;
mod sample;
mod sheet;
mod summary;
mod table;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures_util::{StreamExt, stream};
use metapipe_client::text::{count, printable};
use metapipe_client::{Client, Config, Destination, Error, ErrorKind, Request, Result};

use self::sample::Sample;
use self::summary::Done;
use super::compare;
use crate::args::{AnalysisArgs, IdentityArgs};
use crate::progress::Display;
use crate::service::ServiceArgs;
use crate::signals::{Signals, interrupted};
use crate::{console, process, report};

/// Checking one sample keeps two threads busy.
const CHECKED_AT_ONCE: usize = 2;

const EXAMPLES: &str = "\
A sheet has a header row, and a row for each sample:
  name,contigs,reads1,reads2,cutoff
  fjord,fjord.fasta,,,1000
  shelf,,shelf_R1.fastq.gz,shelf_R2.fastq.gz,
`reads1` alone is single-end or interleaved reads. Rows of reads with one name are its lanes.
Paths are relative to the sheet. Any analysis option, `tag` and `priority` can be a column; an empty
cell takes the value from the command line.

Examples:
  metapipe batch samples.csv --out-dir results
  metapipe batch samples.csv --out-dir results --detach    # submit all, and fetch another day

Running the same command again resumes. Each sample gets a folder, and summary.tsv lists them all.
comparison.html compares them, and taxa.tsv and functions.tsv have their counts side by side.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The sample sheet, separated by commas, semicolons or tabs
    samples: PathBuf,
    /// Where the samples' folders and summary.tsv go
    #[arg(long, value_name = "DIR")]
    out_dir: PathBuf,
    /// Put the jobs in this study, under their samples' names, as the web application shows them
    #[arg(long, value_name = "NAME", value_parser = study)]
    study: Option<String>,
    /// How many samples are under way at once
    #[arg(long, short = 'j', value_name = "N", default_value_t = 16, value_parser = clap::value_parser!(u16).range(1..=256))]
    concurrency: u16,
    /// Check the sheet and its files. No request is made
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    pub service: ServiceArgs,
    #[command(flatten)]
    identity: IdentityArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

fn study(text: &str) -> Result<String, &'static str> {
    Some(printable(text, 120)).filter(|name| !name.is_empty()).ok_or("a study needs a name")
}

pub async fn run(args: &Args, signals: &Signals) -> Result<()> {
    let mut config = args.service.load()?;
    args.analysis.configure(&mut config);
    let destination = Destination::new(&args.out_dir);
    let mut template =
        Request::without_input(args.service.user(&args.identity, &config)?, destination.clone());
    args.analysis.apply(&mut template);
    let service = (!args.dry_run).then(|| args.service.prepare(&config)).transpose()?;

    let display = Display::new();
    let (mut samples, mut problems) = sheet::read(&args.samples, &template, &display)?;
    problems.extend(signals.or(async { Ok(check(&mut samples, &config, &display).await) }).await?);
    if !problems.is_empty() {
        problems.iter().for_each(console::error);
        let message =
            format!("the sheet has {}, so nothing was sent", count(problems.len() as u64, "problem"));
        return Err(Error::new(ErrorKind::Input, message, "correct or remove those rows, then run again"));
    }
    let Some(service) = service else {
        let row = |sample: &Sample| [sample.name.clone(), sample.folder.clone(), sample.fingerprint.clone()];
        return console::table(
            [["SAMPLE", "FOLDER", "FINGERPRINT"].map(String::from)]
                .into_iter()
                .chain(samples.iter().map(row)),
        );
    };

    for Sample { name, request, .. } in samples.iter_mut().filter(|_| args.study.is_some()) {
        request.name = Some(printable(name, 120));
        request.study.clone_from(&args.study);
        report::remember_input(request);
    }
    process::allow_many_connections();
    destination.prepare()?;
    for name in other_results(&args.out_dir, &samples) {
        display.line(&format!("warning: the results in {} are not from this batch", printable(&name, 200)));
    }
    let run_all = async |client: &Client| {
        let counter = display.counter("samples", samples.len());
        let display = &display;
        let runs = samples
            .iter()
            .enumerate()
            .map(|(index, sample)| async move { (index, run_one(client, sample, display, signals).await) });
        let runs = stream::iter(runs).buffer_unordered(args.concurrency.into());
        Ok(runs.inspect(|_| counter.inc(1)).collect::<Vec<_>>().await)
    };
    let mut results = service.with_client(&destination, samples.len(), run_all).await?;
    results.sort_by_key(|&(index, _)| index);
    let results: Vec<_> = samples.iter().zip(results).map(|(sample, (_, result))| (sample, result)).collect();
    summary::warnings(&results).for_each(|warning| display.line(&format!("warning: {warning}")));
    let finished =
        results.iter().filter(|(_, result)| result.as_ref().is_ok_and(|done| done.facts.is_some()));
    let finished = finished.map(|(sample, _)| (sample.name.as_str(), sample.request.destination.folder()));
    let compared = compare::write(finished, &destination, &display);
    summary::write(&results, &destination).and(compared)
}

/// The folders, `out_dir` among them, in which an earlier run or batch has left results that will stay.
fn other_results(out_dir: &Path, samples: &[Sample]) -> impl Iterator<Item = String> {
    let entries = out_dir.read_dir().into_iter().flatten().flatten();
    let others = entries.filter(|entry| samples.iter().all(|sample| entry.file_name() != *sample.folder));
    let folders = [out_dir.to_owned()].into_iter().chain(others.map(|entry| entry.path()));
    folders
        .filter(|folder| folder.join(report::PROVENANCE).exists())
        .map(|folder| folder.display().to_string())
}

/// Reads every sample's files through, and returns all that is wrong with them.
async fn check(samples: &mut [Sample], config: &Config, display: &Display) -> Vec<Error> {
    let counter = display.counter("checking", samples.len());
    let check = async |sample: &mut Sample| {
        let observer = display.observer(Some(&sample.name));
        let plan = async {
            sample.request.read(sample.files.clone(), config, &observer).await?;
            sample.request.plan(config, &observer).await
        };
        let plan = plan.await;
        counter.inc(1);
        let plan = plan.map_err(|error| {
            Error::new(error.kind(), format!("sample {}: {error}", printable(&sample.name, 60)), error.hint())
        })?;
        sample.fingerprint = plan.first_job.fingerprint().to_string();
        Ok(plan.input.payloads.clone())
    };
    let results: Vec<_> = stream::iter(&mut *samples).map(&check).buffered(CHECKED_AT_ONCE).collect().await;
    // One sample's input may be an earlier result in another's folder.
    let inputs: Arc<[_]> = results.iter().flatten().flatten().cloned().collect();
    for sample in samples {
        sample.request.destination = sample.request.destination.clone().sparing(Arc::clone(&inputs));
    }
    results.into_iter().filter_map(Result::err).collect()
}

async fn run_one(client: &Client, sample: &Sample, display: &Display, signals: &Signals) -> Result<Done> {
    if signals.received().is_some() {
        return Err(interrupted());
    }
    let run = async {
        let observer = display.observer(Some(&sample.name));
        let stop = signals.stop(client.config().jobs.when_terminated());
        let outcome = metapipe_client::run(client, &sample.request, &observer, stop).await?;
        let job = outcome.job.clone();
        if sample.request.detach {
            return Ok(Done { job, facts: None, outdated: None });
        }
        let facts = report::write(outcome.into(), sample.request.destination.clone()).await?;
        Ok(Done { job, facts: Some((facts.genes.count, facts.summary())), outdated: facts.outdated_notice() })
    };
    let result: Result<_> = run.await;
    if let Err(error) = &result {
        display.line(&format!("{}: error: {error}", printable(&sample.name, 60)));
    }
    result
}
