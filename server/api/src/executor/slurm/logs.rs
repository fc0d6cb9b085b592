//! What workers and Slurm write while a job runs.
//!
//! Nodes cannot safely append to one file. So each task of an array has a log in its round's folder,
//! and those are added to the attempt's when the round ends.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use metapipe_pipeline::round::Round;

use crate::executor::assignment::Assignment;

const LAST_BYTES: u64 = 16 << 10;

/// For `sbatch --output`, where `%` begins a pattern.
pub(super) fn pattern(work: &Assignment<'_>, round: &Round, is_array: bool) -> String {
    let plain = |path: &Path| path.to_string_lossy().replace('%', "%%");
    if is_array { format!("{}/task-%a.log", plain(&round.folder())) } else { plain(&work.log) }
}

/// The end of each log.
pub(super) fn last_words(work: &Assignment<'_>, round: &Round) -> String {
    let tail = |path: &PathBuf| {
        let (mut log, mut tail) = (File::open(path)?, Vec::new());
        log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(LAST_BYTES)))?;
        log.take(LAST_BYTES).read_to_end(&mut tail)?;
        io::Result::Ok(String::from_utf8_lossy(&tail).into_owned())
    };
    of_tasks(round).iter().chain([&work.log]).flat_map(tail).collect()
}

/// Logs only inform, so a failure is no reason to stop.
pub(super) fn collect(work: &Assignment<'_>, round: &Round) {
    let append = |path: &PathBuf| {
        let mut log = File::options().append(true).create(true).open(&work.log)?;
        writeln!(log, "== round {}, {}", round.number(), path.file_stem().unwrap_or_default().display())?;
        io::copy(&mut File::open(path)?, &mut log)?;
        fs::remove_file(path)
    };
    if let Err(error) = of_tasks(round).iter().try_for_each(append) {
        tracing::warn!("cannot collect the logs of attempt {}: {error}", work.attempt);
    }
}

fn of_tasks(round: &Round) -> Vec<PathBuf> {
    let files = fs::read_dir(round.folder()).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut logs: Vec<_> = files.filter(|file| file.extension().is_some_and(|own| own == "log")).collect();
    logs.sort();
    logs
}
