//! `metapipe completions` and `metapipe man`

use std::path::PathBuf;

use clap::Command;
use metapipe_client::{Error, ErrorKind, Result};

use crate::console;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  metapipe completions bash > ~/.local/share/bash-completion/completions/metapipe"
)]
pub struct CompletionsArgs {
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  metapipe man | man -l -\n  metapipe man --out-dir ~/.local/share/man/man1"
)]
pub struct ManArgs {
    /// Write a page for every command here
    #[arg(long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
}

pub fn completions(args: &CompletionsArgs, mut program: Command) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut program, "metapipe", &mut script);
    console::print(String::from_utf8_lossy(&script))
}

pub fn man(args: &ManArgs, program: Command) -> Result<()> {
    let failed = |error| {
        Error::new(
            ErrorKind::Output,
            format!("cannot write the man pages: {error}"),
            "name a writable folder",
        )
    };
    if let Some(folder) = &args.out_dir {
        return std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(program, folder))
            .map_err(failed);
    }
    let mut page = Vec::new();
    clap_mangen::Man::new(program).render(&mut page).map_err(failed)?;
    console::print(String::from_utf8_lossy(&page))
}
