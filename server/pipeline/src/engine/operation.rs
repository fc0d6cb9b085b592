//! A piece of work whose result is stored in a checkpoint.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::path::{Path, PathBuf};

use anyhow::Result;
use metapipe_protocol::Digest;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::checkpoint::{Checkpoint, Checkpoints, History};
use super::files::HashedFile;
use super::records::{RecordWriter, Records};
use super::resources::Resources;

const RECORDS: &str = "records";

/// Work that is done once for the whole sample.
///
/// The fields of the type are its inputs, and serialized they are its cache key. `compute` is given
/// nothing else that could change the result, so no input can be left out of the key.
pub(crate) trait Operation: Serialize {
    /// What it finds about each numbered item.
    type Record: Serialize + DeserializeOwned;
    /// What it finds about the whole.
    type Summary: Serialize + DeserializeOwned;

    fn compute(
        &self,
        workspace: &Workspace,
        records: &mut RecordWriter<Self::Record>,
    ) -> Result<Self::Summary>;
}

/// Where an operation works, and with what resources. Neither may change its result.
pub(crate) struct Workspace<'a> {
    /// An empty folder, which is deleted afterwards.
    pub(crate) scratch: &'a Path,
    /// The files that are written here become part of the checkpoint.
    pub(crate) results: &'a Path,
    pub(crate) resources: Resources,
    checkpoints: &'a Checkpoints,
    name: &'a str,
    key: Digest,
}

impl Workspace<'_> {
    /// Returns a folder that the next attempt finds again if this one is cut short.
    pub(crate) fn resumable_folder(&self) -> Result<PathBuf> {
        self.checkpoints.unfinished(self.name, self.key)
    }
}

/// The result of an operation, with records of type `R` and a summary of type `S`.
pub(crate) struct Computed<R, S> {
    pub(super) checkpoint: Checkpoint,
    types: PhantomData<fn() -> (R, S)>,
}

impl<R: DeserializeOwned, S: DeserializeOwned> Computed<R, S> {
    pub(super) fn new(checkpoint: Checkpoint) -> Self {
        Self { checkpoint, types: PhantomData }
    }

    pub(crate) fn summary(&self) -> Result<S> {
        self.checkpoint.value()
    }

    pub(crate) fn records(&self) -> Result<Records<R>> {
        Ok(Records::new(vec![self.records_file()?]))
    }

    /// Returns a file that the operation wrote into [`Workspace::results`].
    pub(crate) fn file(&self, name: &str) -> Result<HashedFile> {
        self.checkpoint.file(name)
    }

    pub(super) fn records_file(&self) -> Result<HashedFile> {
        self.file(RECORDS)
    }
}

/// Runs the operations of one worker.
pub(crate) struct Engine {
    pub(super) checkpoints: Checkpoints,
    scratch: PathBuf,
    pub(crate) resources: Resources,
}

impl Engine {
    /// The worker has `scratch` to itself. It is on the file system of `checkpoints`.
    pub(crate) fn new(
        checkpoints: PathBuf,
        scratch: &Path,
        resources: Resources,
        history: History,
    ) -> Result<Self> {
        let checkpoints = Checkpoints::new(checkpoints, scratch, history)?;
        Ok(Self { checkpoints, scratch: scratch.into(), resources })
    }

    /// Returns each operation that was taken from another job, in whole or in part, with that job's id.
    pub(crate) fn reused(&self) -> BTreeMap<String, String> {
        self.checkpoints.reused()
    }

    /// Returns the operation's result from the checkpoint `name`, and computes it first if need be.
    pub(crate) fn get_or_compute<O: Operation>(
        &self,
        name: &str,
        operation: &O,
    ) -> Result<Computed<O::Record, O::Summary>> {
        let compute = |workspace: &Workspace, records: &mut _| operation.compute(workspace, records);
        let computed = self.run(name, cache_key(operation)?, self.resources.threads, compute)?;
        self.checkpoints.discard_unfinished(name)?;
        Ok(computed)
    }

    /// Opens what an earlier worker of this attempt has computed under `name`.
    pub(crate) fn open<O: Operation>(&self, name: &str) -> Result<Computed<O::Record, O::Summary>> {
        self.checkpoints.open(name).map(Computed::new)
    }

    pub(super) fn run<R: Serialize + DeserializeOwned, S: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        key: Digest,
        threads: usize,
        compute: impl FnOnce(&Workspace, &mut RecordWriter<R>) -> Result<S>,
    ) -> Result<Computed<R, S>> {
        let checkpoint = self.checkpoints.get_or_compute(name, key, |results| {
            let scratch = tempfile::tempdir_in(&self.scratch)?;
            let resources = Resources { threads, ..self.resources };
            let workspace = Workspace {
                scratch: scratch.path(),
                results,
                resources,
                checkpoints: &self.checkpoints,
                name,
                key,
            };
            let mut records = RecordWriter::create(results.join(RECORDS))?;
            let summary = compute(&workspace, &mut records)?;
            records.flush()?;
            Ok(summary)
        })?;
        Ok(Computed::new(checkpoint))
    }
}

/// Another version of this program may compute something else from the same inputs.
pub(super) fn cache_key(inputs: &impl Serialize) -> Result<Digest> {
    Ok(Digest::of(serde_json::to_vec(&(env!("CARGO_PKG_VERSION"), inputs))?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Serialize)]
    struct Multiply {
        factor: u64,
    }

    impl Operation for Multiply {
        type Record = u64;
        type Summary = ();

        fn compute(&self, _: &Workspace, records: &mut RecordWriter<u64>) -> Result<()> {
            (1..=2).try_for_each(|number| records.append(number, &(number * self.factor)))
        }
    }

    #[test]
    fn the_fields_of_an_operation_are_its_cache_key() {
        let folder = tempfile::tempdir().unwrap();
        let resources = Resources { threads: 1, memory: 0 };
        let engine =
            Engine::new(folder.path().join("checkpoints"), folder.path(), resources, History::default())
                .unwrap();
        for (factor, is_new) in [(3, true), (3, false), (4, true)] {
            let computed = engine.get_or_compute("products", &Multiply { factor }).unwrap();
            assert_eq!(computed.checkpoint.is_new, is_new);
            let mut records = computed.records().unwrap().reader().unwrap();
            assert_eq!([records.take(1).unwrap(), records.take(2).unwrap()], [[factor], [2 * factor]]);
        }
    }
}
