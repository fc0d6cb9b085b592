//! Cutting the contigs and their proteins into shards.
//!
//! A shard is a run of neighbours, so that the shards' ledgers make a whole one when put end to end.

mod contigs;
mod proteins;
mod size;

pub(crate) use self::contigs::Contigs;
pub(crate) use self::proteins::{Counts, Proteins};
