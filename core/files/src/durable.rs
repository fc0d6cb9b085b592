//! Writing files and folders so that they survive a power cut, and are private to their owner.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use tempfile::NamedTempFile;

/// Creates a folder and its parents, accessible only to the owner. They survive a power cut.
pub fn create_private(folder: &Path) -> io::Result<()> {
    create_private_siblings(&[folder])
}

/// Does the same for several folders that have the same parent, with one sync for all.
pub fn create_private_siblings(folders: &[&Path]) -> io::Result<()> {
    let missing: Vec<_> = folders.iter().filter(|folder| !folder.is_dir()).collect();
    let Some(first) = missing.first() else { return Ok(()) };
    first.parent().map(create_private).transpose()?;
    for folder in &missing {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    }
    sync_parent(first)
}

/// Moves a file or folder whose content is on disk already. The move survives a power cut.
pub fn move_durably(from: &Path, to: &Path) -> io::Result<()> {
    to.parent().map(create_private).transpose()?;
    fs::rename(from, to)?;
    sync_parent(to)
}

/// Writes a file atomically. A new file is accessible only to its owner. A replaced file keeps its owner, its
/// group and their permissions, so that those accounts can still read it.
pub fn write_durably(path: &Path, content: &[u8]) -> io::Result<()> {
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let mut file = NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    if let Ok(old) = path.metadata() {
        fchown(&file, Some(old.uid()), Some(old.gid()))?;
        file.as_file().set_permissions(Permissions::from_mode(old.mode() & 0o660))?;
    }
    file.write_all(content)?;
    file.as_file().sync_all()?;
    file.persist(&path)?;
    sync_parent(&path)
}

/// Turns a "not found" error into success, for removing a file that may be gone already.
pub fn ignore_absent(result: io::Result<()>) -> io::Result<()> {
    result.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

fn sync_parent(path: &Path) -> io::Result<()> {
    File::open(path.parent().unwrap_or(path))?.sync_all()
}
