//! One attempt, from its task to its report.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::path::Path;

use anyhow::{Context as _, Result, bail};
use metapipe_client::durable::create_private;
use metapipe_client::jobs::{Millis, Properties, names};
use metapipe_client::{Error, ErrorKind};
use metapipe_report::findings::{Findings, Remedy};
use metapipe_report::outputs;

use crate::context::Context;
use crate::databases::Store;
use crate::failure::Hopeless;
use crate::files::measure;
use crate::resources::Resources;
use crate::site::Site;
use crate::stages::STAGES;
use crate::task::{AttemptDir, Output, Report};

/// Runs the attempt in `folder`, and leaves a report there of how it went.
pub fn execute(folder: &Path) -> metapipe_client::Result<()> {
    let dir = AttemptDir(folder.to_owned());
    let report = analyse(&dir).unwrap_or_else(|error| {
        tracing::error!("{error:#}");
        Report::Failed { is_final: error.is::<Hopeless>(), reason: format!("{error:#}") }
    });
    dir.write_report(&report).map_err(|error| {
        let message = format!("cannot write the report in {}: {error:#}", folder.display());
        Error::new(ErrorKind::Output, message, "the server's data folder must be writable where attempts run")
    })
}

fn analyse(dir: &AttemptDir) -> Result<Report> {
    let mut context = prepare(dir)?;
    for stage in &STAGES {
        if !(stage.is_wanted)(&context.site) {
            continue;
        }
        if let Some(command) = stage.remedy(&context.site) {
            tracing::info!("stage {} is skipped; to enable it: {command}", stage.name);
            context.findings.skipped.push(Remedy { stage: stage.name.into(), command });
            continue;
        }
        tracing::info!("stage {}", stage.name);
        dir.announce(stage.activity);
        let databases = stage.databases(&context.site);
        (stage.run)(&mut context, &databases)?;
        for database in databases {
            context.record_version(&database.name, &database.version());
            context.searched.push(database);
        }
    }
    let skipped: Vec<_> = context.findings.skipped.iter().map(|remedy| remedy.stage.as_str()).collect();
    context.properties.insert(names::SKIPPED_STAGES.into(), skipped.join(",").into());
    fs::write(context.output(outputs::SUMMARY), serde_json::to_string_pretty(&context.findings)? + "\n")?;

    let outputs = fs::read_dir(dir.outputs())?.map(|entry| seal(&entry?.path())).collect::<Result<_>>()?;
    File::open(dir.outputs())?.sync_all()?;
    Ok(Report::Finished { outputs, properties: context.properties })
}

fn prepare(dir: &AttemptDir) -> Result<Context> {
    let task = dir.read_task()?;
    task.inputs.values().try_for_each(|input| verify(input))?;
    create_private(&dir.outputs())?;
    create_private(&dir.scratch())?;
    let mut reads = Vec::new();
    for (name, file) in names::READS.into_iter().filter_map(|name| Some((name, task.inputs.get(name)?))) {
        symlink(file, dir.scratch().join(name))?;
        reads.push(name.to_owned());
    }
    let stored = task.databases.map(|folder| Store::new(folder).hold_all()).transpose();
    let stored = stored.context("cannot read the site's databases")?.unwrap_or_default();

    let resources = Resources::granted(&task.analysis);
    tracing::info!("using {} threads and at most {} MiB", resources.threads, resources.memory >> 20);
    let mut context = Context {
        site: Site {
            databases: Site::choose(&task.analysis, &task.parameters, stored),
            settings: task.analysis,
            parameters: task.parameters,
            has_reads: !task.inputs.contains_key(names::CONTIGS),
            programs: task.programs,
            sees_path: true,
        },
        dir: dir.clone(),
        resources,
        submitted: task.submitted.unwrap_or_else(Millis::now),
        contigs: task.inputs.get(names::CONTIGS).cloned().unwrap_or_default(),
        reads,
        searched: Vec::new(),
        names_enzymes: false,
        communities: Vec::new(),
        findings: Findings::default(),
        properties: Properties::new(),
        versions: BTreeMap::new(),
    };
    let version = env!("CARGO_PKG_VERSION");
    context.record_version("backend", version);
    context.describe(format!(
        "The sample was analysed with metapipe {version}, an implementation of META-pipe."
    ));
    context
        .findings
        .citations
        .push("META-pipe: Robertsen et al. (2016), doi:10.48550/arXiv.1604.04103".into());
    Ok(context)
}

/// A damaged input would give results that look whole. It is set aside, to be uploaded again.
fn verify(input: &Path) -> Result<()> {
    let (_, digest) = measure(input).context("cannot read the stored input")?;
    if input.file_name().is_none_or(|name| *name != *digest.to_string()) {
        fs::rename(input, input.with_extension("damaged"))?;
        bail!(Hopeless("the stored input is damaged; running the job again uploads it anew".into()));
    }
    Ok(())
}

/// Puts an output on the disk for good, and describes it.
fn seal(path: &Path) -> Result<Output> {
    File::open(path)?.sync_all()?;
    let (size, sha256) = measure(path)?;
    Ok(Output { name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(), size, sha256 })
}
