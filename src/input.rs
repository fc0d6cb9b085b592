//! Sequence files as people save them, checked and brought to one form.
//!
//! A file is read twice and never copied. The first pass checks it and hashes the bytes that will
//! be sent, because their digest names the upload, the job and the token's scope. The second pass
//! makes the same bytes again while they are sent.

mod bases;
mod bgzf;
mod canonical;
mod checked;
mod contigs;
mod fasta;
mod fastq;
mod header;
mod limits;
mod payload;
mod problem;
#[cfg(test)]
mod properties;
mod reads;
mod sniff;
mod source;
mod stats;
mod text;
mod threads;

use std::path::PathBuf;

pub use self::checked::{Checked, Content};
pub use self::contigs::{Contig, ContigReader, survey_contigs};
pub use self::limits::Limits;
pub use self::payload::Payload;
pub use self::stats::{ContigStats, Lengths, ReadStats};
use crate::{Observer, Result};

/// What to analyse.
#[derive(Clone, Debug)]
pub enum Input {
    /// A FASTA file of contigs.
    Contigs(PathBuf),
    /// Two FASTQ files of paired reads.
    Reads([PathBuf; 2]),
    /// Files that have been checked already.
    Checked(Box<Checked>),
}

impl Input {
    /// Reads the files through. At least one contig must have `cutoff` bases.
    ///
    /// ```
    /// use metapipe_client::input::{Input, Limits};
    /// use metapipe_client::{Digest, Observer};
    ///
    /// let file = tempfile::NamedTempFile::new()?;
    /// std::fs::write(&file, ">one\r\nacgu\r\nAC GT")?;
    /// let checked = Input::Contigs(file.path().into()).check(5, Limits::default(), &Observer::silent())?;
    /// assert_eq!(checked.payloads[0].digest(), Digest::of(">one\nACGTACGT\n"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn check(&self, cutoff: u32, limits: Limits, observer: &Observer) -> Result<Checked> {
        match self {
            Self::Contigs(path) => contigs::check(path, cutoff, limits, observer),
            Self::Reads(paths) => reads::check(paths, limits, observer),
            Self::Checked(checked) => Ok((**checked).clone()),
        }
    }
}
