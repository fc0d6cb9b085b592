//! Assembling paired or single reads with MEGAHIT.

use std::fs;

use anyhow::{Result, bail};
use metapipe_client::jobs::names;

use crate::context::Context;
use crate::databases::Database;
use crate::failure::Hopeless;
use crate::tool::Tool;

/// MEGAHIT makes paths absolute and puts them unquoted into shell commands and lists. This names
/// the scratch folder with none of the characters that its real path may have.
const HERE: &str = "/proc/self/cwd";

pub(super) fn run(context: &mut Context, _: &[Database]) -> Result<()> {
    if context.site.find(Tool::Megahit).is_none() {
        bail!(Hopeless(
            "this service has no assembler (MEGAHIT); assemble the reads first, and give the contigs".into()
        ));
    }
    let megahit = context.program(Tool::Megahit)?.logging_to("assembly/log");
    let shortest = context.site.parameters.min_contig_length;
    let flags: &[_] = if context.reads.len() == 1 { &["-r"] } else { &["-1", "-2"] };
    let mut command = megahit.command();
    for (flag, name) in flags.iter().zip(&context.reads) {
        command.arg(flag).arg(format!("{HERE}/{name}"));
    }
    command
        .args(["--out-dir", &format!("{HERE}/assembly"), "--min-contig-len", &shortest.to_string()])
        // Left alone, it takes 90% of the whole machine's.
        .args(["--memory", &(context.resources.memory / 10 * 9).to_string()])
        .args(["--num-cpu-threads", &context.threads()]);
    megahit.run(&mut command)?;

    context.contigs = context.output(names::ASSEMBLY);
    fs::rename(context.scratch("assembly/final.contigs.fa"), &context.contigs)?;
    if context.contigs.metadata()?.len() == 0 {
        bail!(Hopeless(format!(
            "the reads assembled into no contig of {shortest} bases; lower the minimum contig length, or give more reads"
        )));
    }
    let credit = context.credit(Tool::Megahit);
    context
        .describe(format!("Reads were assembled with {credit} into contigs of at least {shortest} bases."));
    Ok(())
}
