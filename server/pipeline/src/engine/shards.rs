//! Work that is cut into shards, each with a checkpoint of its own.
//!
//! A shard is a run of neighbouring items, so the shards' records are in order when put end to end.

use std::marker::PhantomData;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context as _, Result};
use metapipe_protocol::Digest;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::checkpoint::shard_name;
use super::operation::{Computed, Engine, Workspace, cache_key};
use super::records::{RecordWriter, Records};

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Shard {
    /// The first shard has the index 0.
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl Shard {
    fn checkpoint_name(self, operation: &str) -> String {
        shard_name(operation, self.index)
    }

    fn cache_key(self, operation: Digest) -> Result<Digest> {
        cache_key(&(operation, self))
    }
}

/// Work that is done for each shard. As with an [`Operation`](super::operation::Operation), the fields of
/// the type are its inputs and its cache key.
pub(crate) trait ShardOperation: Serialize + Send + Sync {
    /// What it finds about each numbered item.
    type Record: Serialize + DeserializeOwned;
    /// What it finds about a whole shard.
    type Summary: Serialize + DeserializeOwned;
    /// Whether one shard at a time gets all the threads and memory. Otherwise each thread takes a shard.
    const IS_EXCLUSIVE: bool = false;

    fn compute(
        &self,
        shard: Shard,
        workspace: &Workspace,
        records: &mut RecordWriter<Self::Record>,
    ) -> Result<Self::Summary>;
}

/// A shard operation that is planned.
///
/// Its inputs are gathered only when a shard is to be computed. Until then they may not exist, and its
/// program may be on other nodes only.
pub(crate) struct Sharded<'a, O> {
    engine: &'a Engine,
    name: String,
    count: usize,
    gather_inputs: Box<dyn Fn() -> Result<O> + Send + Sync + 'a>,
    /// The operation and its cache key, once the inputs are gathered.
    operation: Mutex<Option<(Arc<O>, Digest)>>,
}

impl<'a, O: ShardOperation> Sharded<'a, O> {
    pub(crate) fn new(
        engine: &'a Engine,
        name: impl Into<String>,
        count: usize,
        gather_inputs: impl Fn() -> Result<O> + Send + Sync + 'a,
    ) -> Arc<Self> {
        Arc::new(Self {
            engine,
            name: name.into(),
            count,
            gather_inputs: Box::new(gather_inputs),
            operation: Mutex::default(),
        })
    }

    /// Opens the result of each shard, once all are computed.
    pub(crate) fn results(&self) -> Result<Vec<Computed<O::Record, O::Summary>>> {
        let open = |index| self.engine.checkpoints.open(&self.shard(index).checkpoint_name(&self.name));
        (0..self.count).map(|index| open(index).map(Computed::new)).collect()
    }

    /// Returns the records of all shards, once all are computed.
    pub(crate) fn records(&self) -> Result<Records<O::Record>> {
        Ok(Records::new(self.results()?.iter().map(Computed::records_file).collect::<Result<_>>()?))
    }

    /// Returns the summary of each shard, once all are computed.
    pub(crate) fn summaries(&self) -> Result<Vec<O::Summary>> {
        self.results()?.iter().map(Computed::summary).collect()
    }

    /// Makes it an input of a later operation on the same shards.
    pub(crate) fn as_input(&self) -> Result<ShardRecords<'a, O::Record>> {
        let (_, key) = self.operation()?;
        Ok(ShardRecords { engine: self.engine, name: self.name.clone(), key, record: PhantomData })
    }

    fn operation(&self) -> Result<(Arc<O>, Digest)> {
        let mut slot = self.operation.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = &*slot {
            return Ok(known.clone());
        }
        let operation = (self.gather_inputs)()?;
        let key = cache_key(&operation)?;
        Ok(slot.insert((Arc::new(operation), key)).clone())
    }

    fn shard(&self, index: usize) -> Shard {
        Shard { index, count: self.count }
    }
}

/// The records that an earlier operation has for each shard. In a cache key it stands for that
/// operation's inputs, since its shards need not be computed yet.
#[derive(Serialize)]
#[serde(bound = "")]
pub(crate) struct ShardRecords<'a, T> {
    #[serde(skip)]
    engine: &'a Engine,
    name: String,
    key: Digest,
    #[serde(skip)]
    record: PhantomData<fn() -> T>,
}

impl<T: DeserializeOwned> ShardRecords<'_, T> {
    pub(crate) fn of(&self, shard: Shard) -> Result<Records<T>> {
        let name = shard.checkpoint_name(&self.name);
        let checkpoint = self.engine.checkpoints.find(&name, shard.cache_key(self.key)?);
        Computed::<T, ()>::new(checkpoint.with_context(|| format!("the checkpoint of {name} is lost"))?)
            .records()
    }
}

/// A planned shard operation of any type, as a [`ShardGroup`](super::shard_group::ShardGroup) runs it.
pub(crate) trait ShardWork: Sync {
    fn name(&self) -> &str;

    fn count(&self) -> usize;

    fn is_exclusive(&self) -> bool;

    fn is_computed(&self, index: usize) -> Result<bool>;

    /// Gives the shard its checkpoint, and returns whether that had to be computed.
    fn complete(&self, index: usize, threads: usize) -> Result<bool>;
}

impl<O: ShardOperation> ShardWork for Sharded<'_, O> {
    fn name(&self) -> &str {
        &self.name
    }

    fn count(&self) -> usize {
        self.count
    }

    fn is_exclusive(&self) -> bool {
        O::IS_EXCLUSIVE
    }

    fn is_computed(&self, index: usize) -> Result<bool> {
        let (_, key) = self.operation()?;
        let shard = self.shard(index);
        Ok(self.engine.checkpoints.has(&shard.checkpoint_name(&self.name), shard.cache_key(key)?))
    }

    fn complete(&self, index: usize, threads: usize) -> Result<bool> {
        let (operation, key) = self.operation()?;
        let shard = self.shard(index);
        let compute = |workspace: &Workspace, records: &mut _| operation.compute(shard, workspace, records);
        let computed =
            self.engine.run(&shard.checkpoint_name(&self.name), shard.cache_key(key)?, threads, compute)?;
        Ok(computed.checkpoint.is_new)
    }
}
