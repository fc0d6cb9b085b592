//! Files that expire. Their time of last change is the only record.

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::{Duration, SystemTime};

pub(crate) fn is_older(path: &Path, age: Duration) -> bool {
    let changed = path.metadata().and_then(|file| file.modified());
    changed.is_ok_and(|changed| changed.elapsed().is_ok_and(|elapsed| elapsed > age))
}

/// Makes a file or folder new again.
pub(crate) fn touch(path: &Path) -> io::Result<()> {
    File::open(path)?.set_modified(SystemTime::now())
}
