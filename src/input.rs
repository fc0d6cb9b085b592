//! Sequence files as people save them, checked and brought to one form.
//!
//! A file is read twice, and only a pipe is copied. The first pass checks it and hashes the bytes that will
//! be sent, because their digest names the upload, the job and the token's scope. The second pass
//! makes the same bytes again while they are sent.

mod bases;
mod bgzf;
mod canonical;
mod checked;
mod contigs;
mod fasta;
mod fastq;
mod files;
mod header;
mod limits;
mod mates;
mod payload;
mod pipes;
mod problem;
#[cfg(test)]
mod properties;
mod reads;
mod sniff;
mod source;
mod stats;
mod text;
mod threads;

use std::path::{Path, PathBuf};

pub use self::checked::{Checked, Content};
pub use self::contigs::{Contig, ContigReader, survey_contigs};
pub use self::files::{Files, InputFile, Lane};
pub use self::limits::Limits;
pub use self::payload::Payload;
pub use self::stats::{ContigStats, Lengths, ReadStats};
use crate::{Observer, Result};

/// What to analyse. For lanes, single-end or interleaved reads, check [`Files`] first.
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
        self.check_in(None, cutoff, limits, observer)
    }

    pub(crate) fn check_in(
        &self,
        scratch: Option<&Path>,
        cutoff: u32,
        limits: Limits,
        observer: &Observer,
    ) -> Result<Checked> {
        let files = match self {
            Self::Contigs(path) => Files::Contigs(InputFile::new(path)),
            Self::Reads(paths) => Files::Reads(vec![Lane::Two(paths.each_ref().map(InputFile::new))]),
            Self::Checked(checked) => return Ok((**checked).clone()),
        };
        files.check(scratch, cutoff, limits, observer)
    }
}

impl Files {
    /// Reads the files through. At least one contig must have `cutoff` bases. A pipe is copied into
    /// the folder `scratch` for as long as the result lives, and refused without one.
    ///
    /// ```
    /// use metapipe_client::Observer;
    /// use metapipe_client::input::{Files, InputFile, Lane, Limits};
    ///
    /// let file = tempfile::NamedTempFile::new()?;
    /// std::fs::write(&file, "@a/1\nAC\n+\nII\n@a/2\nGG\n+\nII\n")?;
    /// let files = Files::Reads(vec![Lane::One(InputFile::new(file.path()))]);
    /// let checked = files.check(None, 0, Limits::default(), &Observer::silent())?;
    /// assert_eq!(checked.payloads.len(), 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn check(
        &self,
        scratch: Option<&Path>,
        cutoff: u32,
        limits: Limits,
        observer: &Observer,
    ) -> Result<Checked> {
        match self {
            Self::Contigs(file) => {
                let source = pipes::open_all(&[file], limits.contigs(), scratch)?.remove(0);
                contigs::check(source, cutoff, limits, observer)
            }
            Self::Reads(lanes) => {
                let files: Vec<_> = lanes.iter().flat_map(Lane::files).collect();
                let mut sources = pipes::open_all(&files, limits.reads(), scratch)?.into_iter();
                let lanes: Vec<_> =
                    lanes.iter().map(|lane| sources.by_ref().take(lane.files().len()).collect()).collect();
                reads::check(&lanes, limits, observer)
            }
        }
    }
}
