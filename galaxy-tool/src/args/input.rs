//! The files of one sample.

use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgGroup, ArgMatches, Args, Command, FromArgMatches, value_parser};
use metapipe_client::input::{Files, InputFile, Lane};

/// Written out, because a derived parser loses which files stood behind the same `--reads`.
pub struct InputArgs(pub Files);

impl Args for InputArgs {
    fn augment_args(command: Command) -> Command {
        let file = |name| Arg::new(name).long(name).value_parser(value_parser!(PathBuf)).group("input");
        let contigs = file("contigs")
            .value_name("FILE")
            .help("Contigs in FASTA format, plain or compressed; - is standard input");
        let reads = file("reads").value_names(["R1", "R2"]).num_args(1..=2).action(ArgAction::Append).help(
            "Reads in FASTQ format, plain or compressed: two files of mates, or one of single-end or \
             interleaved reads. Repeat it for each lane",
        );
        command.group(ArgGroup::new("input").required(true)).args([contigs, reads])
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for InputArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        if let Some(contigs) = matches.get_one::<PathBuf>("contigs") {
            return Ok(Self(Files::Contigs(InputFile::new(contigs))));
        }
        let lanes = matches.get_occurrences::<PathBuf>("reads").into_iter().flatten().map(|paths| {
            let mut files = paths.map(InputFile::new);
            match (files.next(), files.next()) {
                (Some(forward), Some(reverse)) => Ok(Lane::Two([forward, reverse])),
                (Some(only), None) => Ok(Lane::One(only)),
                (None, _) => Err(clap::Error::new(ErrorKind::TooFewValues)),
            }
        });
        Ok(Self(Files::Reads(lanes.collect::<Result<_, _>>()?)))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|parsed| *self = parsed)
    }
}
