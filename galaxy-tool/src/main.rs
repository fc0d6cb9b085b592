//! `metapipe`: run META-pipe from Galaxy or a shell.

mod args;
mod cli;
mod commands;
mod console;
mod exit;
mod galaxy;
mod heap;
mod process;
mod progress;
mod service;
mod signals;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use metapipe_client::Result;
use metapipe_report as report;

use crate::cli::{Cli, Command};
use crate::console::LogFormat;
use crate::signals::Signals;

fn main() -> ExitCode {
    let cli = Cli::parse();
    let service_log = cli.command.service_log();
    console::start_logging(cli.verbose, service_log);
    let signals = Signals::default();
    match process::protect(cli.command.holds_secrets()).and_then(|()| start(cli.command, &signals)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            match service_log {
                Some(LogFormat::Json) => tracing::error!(hint = error.hint(), "{error}"),
                _ => console::error(&error),
            }
            exit::code(error.kind(), signals.received()).into()
        }
    }
}

fn start(command: Command, signals: &Signals) -> Result<()> {
    match command {
        Command::Run(args) => {
            heap::share();
            signals.block_on(args.service.is_local(), commands::run::run(&args, signals))
        }
        Command::Batch(args) => {
            signals.block_on(args.service.is_local(), commands::batch::run(&args, signals))
        }
        Command::Compare(args) => commands::compare::run(&args),
        Command::Jobs(args) => signals.block_on(false, commands::jobs::run(&args, signals)),
        Command::Login(args) => signals.block_on(false, commands::login::log_in(&args, signals)),
        Command::Logout(args) => signals.block_on(false, commands::login::log_out(&args, signals)),
        Command::Check(args) => signals.block_on(false, commands::check::run(&args, signals)),
        Command::Daemon(args) => signals.block_on(false, commands::daemon::run(&args, signals)),
        Command::Install(args) => commands::install::run(&args),
        Command::Completions(args) => commands::manual::completions(&args, Cli::command()),
        Command::Man(args) => commands::manual::man(&args, Cli::command()),
        #[cfg(feature = "server")]
        Command::Serve(args) => signals.block_on(true, commands::serve::run(&args, signals)),
        #[cfg(feature = "server")]
        Command::Admin(args) => signals.block_on(false, commands::admin::run(&args, signals)),
        #[cfg(feature = "server")]
        Command::Databases(args) => signals.block_on(false, signals.or(commands::databases::run(&args))),
        #[cfg(feature = "server")]
        Command::Execute(args) => {
            heap::prefer_huge_pages();
            commands::serve::execute(&args)
        }
    }
}
