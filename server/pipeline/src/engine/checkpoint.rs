//! Finished work, stored so that no later worker does it again.
//!
//! A checkpoint is a folder with a manifest. The manifest has the digest of each file, and the cache key,
//! which is a digest of all that the files depend on. A checkpoint is used only if those digests hold. So
//! nothing need be synced, and whatever a crash or a bad disk has damaged is computed again.
//!
//! An earlier job's checkpoint of the same name and key is copied, and then held to the same digests.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::{fs, io};

use anyhow::{Context as _, Result, ensure};
use metapipe_files::durable::{create_private, ignore_absent};
use metapipe_protocol::Digest;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::files::{HashedFile, measure};

const MANIFEST: &str = "manifest.json";
const VALUE: &str = "value.json";
/// This file has the id of the job that computed the checkpoint.
const AUTHOR: &str = "job";
const UNFINISHED: &str = "unfinished";

/// The job that an attempt is for, and where it may find work that is done already.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History {
    /// The job's id.
    pub job: String,
    /// The folders of checkpoints that earlier jobs have left, the newest first. They are only read.
    pub earlier: Vec<PathBuf>,
}

/// Returns the name of the checkpoint of one of an operation's shards.
pub(super) fn shard_name(operation: &str, index: usize) -> String {
    format!("{operation}.{index}")
}

/// Returns the operation that a checkpoint belongs to.
fn operation_of(name: &str) -> &str {
    let shard = name.rsplit_once('.').filter(|(_, index)| index.parse::<usize>().is_ok());
    shard.map_or(name, |(operation, _)| operation)
}

/// The folder of an attempt's checkpoints.
pub(super) struct Checkpoints {
    folder: PathBuf,
    /// A new checkpoint is made here, on the same file system, and then renamed into place.
    scratch: PathBuf,
    history: History,
    /// The checkpoints that were used and that another job computed, each with that job.
    reused: Mutex<BTreeMap<String, String>>,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    #[serde(rename = "recipe")]
    key: Digest,
    files: BTreeMap<String, Digest>,
}

impl Manifest {
    fn read(checkpoint: &Path) -> Result<Self> {
        Ok(serde_json::from_slice(&fs::read(checkpoint.join(MANIFEST))?)?)
    }
}

impl Checkpoints {
    pub(super) fn new(folder: PathBuf, scratch: &Path, history: History) -> Result<Self> {
        create_private(&folder)?;
        Ok(Self { folder, scratch: scratch.into(), history, reused: Mutex::default() })
    }

    /// Returns the checkpoint `name`. Unless a whole one with this key is there, `compute` makes it.
    ///
    /// `compute` is given a folder for the files to store, and its value is stored with them.
    pub(super) fn get_or_compute<T: Serialize>(
        &self,
        name: &str,
        key: Digest,
        compute: impl FnOnce(&Path) -> Result<T>,
    ) -> Result<Checkpoint> {
        if let Some(checkpoint) = self.whole(name, key) {
            tracing::info!("{name} is taken from its checkpoint");
            if let Some(job) = checkpoint.author().filter(|job| *job != self.history.job) {
                self.reused.lock().unwrap_or_else(PoisonError::into_inner).insert(name.into(), job);
            }
            return Ok(checkpoint);
        }
        let new = tempfile::tempdir_in(&self.scratch)?;
        let value = compute(new.path())?;
        fs::write(new.path().join(VALUE), serde_json::to_vec(&value)?)?;
        fs::write(new.path().join(AUTHOR), &self.history.job)?;
        let mut manifest = Manifest { key, files: BTreeMap::new() };
        for entry in fs::read_dir(new.path())? {
            let entry = entry?;
            let (_, digest) = measure(&entry.path())?;
            manifest.files.insert(entry.file_name().to_string_lossy().into(), digest);
        }
        fs::write(new.path().join(MANIFEST), serde_json::to_vec(&manifest)?)?;

        let folder = self.install(new.path(), name)?;
        tracing::info!("{name} is computed and kept");
        Ok(Checkpoint { is_new: true, ..Checkpoint::new(&folder, manifest) })
    }

    /// Whether [`get_or_compute`](Self::get_or_compute) would compute nothing.
    pub(super) fn has(&self, name: &str, key: Digest) -> bool {
        self.whole(name, key).is_some()
    }

    /// Returns each operation that was taken from another job, in whole or in part, with that job's id.
    pub(super) fn reused(&self) -> BTreeMap<String, String> {
        let reused = self.reused.lock().unwrap_or_else(PoisonError::into_inner);
        reused.iter().map(|(name, job)| (operation_of(name).into(), job.clone())).collect()
    }

    /// Returns this attempt's checkpoint if it is whole, and otherwise a whole copy of an earlier job's.
    fn whole(&self, name: &str, key: Digest) -> Option<Checkpoint> {
        match self.find(name, key) {
            Some(checkpoint) if checkpoint.is_whole() => return Some(checkpoint),
            Some(_) => tracing::warn!("the checkpoint of {name} is damaged"),
            None => {}
        }
        self.history.earlier.iter().find_map(|earlier| {
            let source = earlier.join(name);
            let manifest = Manifest::read(&source).ok().filter(|manifest| manifest.key == key)?;
            let copy = self.copy(&source, manifest, name);
            copy.inspect_err(|error| tracing::warn!("cannot reuse an earlier job's {name}: {error:#}")).ok()
        })
    }

    /// The server may remove `source` at any time, and no job is to depend on another's files.
    fn copy(&self, source: &Path, manifest: Manifest, name: &str) -> Result<Checkpoint> {
        let new = tempfile::tempdir_in(&self.scratch)?;
        for file in manifest.files.keys().map(String::as_str).chain([MANIFEST]) {
            ensure!(!file.contains('/'), "its manifest is damaged");
            fs::copy(source.join(file), new.path().join(file))?;
        }
        let checkpoint = Checkpoint::new(&self.install(new.path(), name)?, manifest);
        ensure!(checkpoint.is_whole(), "it is damaged");
        Ok(checkpoint)
    }

    /// Makes the folder `new` the checkpoint `name`, and returns where it now is.
    fn install(&self, new: &Path, name: &str) -> io::Result<PathBuf> {
        let folder = self.folder.join(name);
        ignore_absent(fs::remove_dir_all(&folder))?;
        fs::rename(new, &folder)?;
        Ok(folder)
    }

    /// Returns the checkpoint `name` if it has this key, without reading its files.
    pub(super) fn find(&self, name: &str, key: Digest) -> Option<Checkpoint> {
        self.open(name).ok().filter(|checkpoint| checkpoint.key == key)
    }

    /// Opens the checkpoint of an earlier operation, whatever its key.
    pub(super) fn open(&self, name: &str) -> Result<Checkpoint> {
        let folder = self.folder.join(name);
        let manifest =
            Manifest::read(&folder).with_context(|| format!("the checkpoint of {name} is lost"))?;
        Ok(Checkpoint::new(&folder, manifest))
    }

    /// Returns a folder that outlasts the attempt, for a program that has checkpoints of its own.
    pub(super) fn unfinished(&self, name: &str, key: Digest) -> Result<PathBuf> {
        let folder = self.unfinished_root(name).join(key.short());
        if !folder.try_exists()? {
            self.discard_unfinished(name)?;
            create_private(&folder)?;
        }
        Ok(folder)
    }

    pub(super) fn discard_unfinished(&self, name: &str) -> io::Result<()> {
        ignore_absent(fs::remove_dir_all(self.unfinished_root(name)))
    }

    fn unfinished_root(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}.{UNFINISHED}"))
    }
}

pub(super) struct Checkpoint {
    key: Digest,
    files: BTreeMap<String, HashedFile>,
    /// Whether it has just been computed.
    pub(super) is_new: bool,
}

impl Checkpoint {
    fn new(folder: &Path, manifest: Manifest) -> Self {
        let file = |(name, digest): (String, Digest)| {
            let file = HashedFile::expected(folder.join(&name), digest);
            (name, file)
        };
        Self { key: manifest.key, files: manifest.files.into_iter().map(file).collect(), is_new: false }
    }

    pub(super) fn file(&self, name: &str) -> Result<HashedFile> {
        self.files.get(name).cloned().context("a checkpoint is damaged")
    }

    /// Returns what computing it returned.
    pub(super) fn value<T: DeserializeOwned>(&self) -> Result<T> {
        Ok(serde_json::from_slice(&fs::read(self.file(VALUE)?.path()?)?)?)
    }

    fn author(&self) -> Option<String> {
        fs::read_to_string(self.files.get(AUTHOR)?.path().ok()?).ok()
    }

    fn is_whole(&self) -> bool {
        self.files.values().all(|file| file.path().is_ok())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn store(folder: &Path) -> Checkpoints {
        store_of(folder, "kept", &[])
    }

    fn store_of(folder: &Path, job: &str, earlier: &[&str]) -> Checkpoints {
        let earlier = earlier.iter().map(|job| folder.join(job)).collect();
        Checkpoints::new(folder.join(job), folder, History { job: job.into(), earlier }).unwrap()
    }

    fn is_computed(store: &Checkpoints, key: &str) -> bool {
        let compute = |folder: &Path| Ok(fs::write(folder.join("table"), "rows").map(|()| 7)?);
        let checkpoint = store.get_or_compute("step", Digest::of(key), compute).unwrap();
        assert_eq!(checkpoint.value::<u8>().unwrap(), 7);
        assert_eq!(fs::read(checkpoint.file("table").unwrap().path().unwrap()).unwrap(), b"rows");
        checkpoint.is_new
    }

    #[test]
    fn work_is_done_again_only_for_another_key() {
        let folder = tempfile::tempdir().unwrap();
        let computed = ["a", "a", "b", "b"].map(|key| is_computed(&store(folder.path()), key));
        assert_eq!(computed, [true, false, true, false]);
    }

    #[test]
    fn an_earlier_jobs_checkpoint_is_copied_if_it_is_whole_and_has_the_key() {
        let folder = tempfile::tempdir().unwrap();
        for (job, key) in [("other", "b"), ("damaged", "a"), ("first", "a")] {
            is_computed(&store_of(folder.path(), job, &[]), key);
        }
        fs::write(folder.path().join("damaged/step/table"), "rowz").unwrap();

        let unlucky = store_of(folder.path(), "unlucky", &["gone", "other", "damaged"]);
        assert!(is_computed(&unlucky, "a") && !is_computed(&unlucky, "a") && unlucky.reused().is_empty());
        assert!(store_of(folder.path(), "second", &["damaged", "first"]).has("step", Digest::of("a")));
        fs::remove_dir_all(folder.path().join("first")).unwrap();
        let third = store_of(folder.path(), "third", &["second"]);
        assert!(!is_computed(&third, "a"));
        assert_eq!(third.reused(), [("step".into(), "first".into())].into());
    }

    #[test]
    fn any_damage_to_any_file_is_seen() {
        let folder = tempfile::tempdir().unwrap();
        let store = store(folder.path());
        is_computed(&store, "a");
        for path in ["table", VALUE, MANIFEST].map(|name| folder.path().join("kept/step").join(name)) {
            let whole = fs::read(&path).unwrap();
            for at in 0..whole.len() {
                let flipped = [&whole[..at], &[whole[at] ^ 1], &whole[at + 1..]].concat();
                for damaged in [&whole[..at], &flipped] {
                    fs::write(&path, damaged).unwrap();
                    assert!(is_computed(&store, "a"), "{path:?} at {at}");
                }
            }
            fs::remove_file(&path).unwrap();
            assert!(is_computed(&store, "a"));
        }
    }
}
