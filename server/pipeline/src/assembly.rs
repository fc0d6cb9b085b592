//! Assembling paired reads with MEGAHIT.

use std::fs;
use std::os::unix::fs::symlink;

use anyhow::{Result, bail};
use metapipe_client::jobs::names;

use super::program::Program;
use super::{Context, Hopeless, Status};

/// MEGAHIT makes paths absolute and puts them unquoted into shell commands and lists. This names
/// the scratch folder with none of the characters that its real path may have.
const HERE: &str = "/proc/self/cwd";

pub(super) fn run(context: &mut Context) -> Result<Status> {
    let configured = context.task.analysis.megahit.clone();
    let Some(megahit) = Program::find(context, "megahit", configured.as_deref())? else {
        bail!(Hopeless(
            "this service has no assembler (MEGAHIT); assemble the reads first, and give the contigs".into()
        ));
    };
    for (name, file) in &context.task.inputs {
        symlink(file, context.scratch(name))?;
    }
    let [forward, reverse] = names::READS.map(|name| format!("{HERE}/{name}"));
    let shortest = context.task.parameters.min_contig_length;
    megahit.run(
        megahit
            .command()
            .args(["-1", &forward, "-2", &reverse, "--out-dir", &format!("{HERE}/assembly")])
            .args([
                "--min-contig-len",
                &shortest.to_string(),
                "--num-cpu-threads",
                &context.threads.to_string(),
            ]),
    )?;

    context.contigs = context.output(names::ASSEMBLY);
    fs::rename(context.scratch("assembly/final.contigs.fa"), &context.contigs)?;
    if context.contigs.metadata()?.len() == 0 {
        bail!(Hopeless(format!(
            "the reads assembled into no contig of {shortest} bases; lower the minimum contig length, or give more reads"
        )));
    }
    Ok(Status::Ran)
}
