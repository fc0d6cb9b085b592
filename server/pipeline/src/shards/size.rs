//! How many shards a stage has.

use std::num::NonZeroUsize;

use crate::databases::{Database, Kind};
use crate::settings::Analysis;

/// More would burden a cluster's file system, and gain nothing.
const MOST: u64 = 1000;
/// Starting barrnap or reading HMMER's profiles costs under a tenth of the work on so many bases.
const CONTIG_BASES: u64 = 1_000_000;
const DOMAIN_BASES: u64 = 2_000_000;

/// For `bases` of contigs, searched in `database` if there is one, by so many tasks at once.
pub(super) fn count(
    settings: &Analysis,
    bases: u64,
    database: Option<&Database>,
    tasks: NonZeroUsize,
) -> usize {
    let least = settings.shard_size.map_or_else(|| least_bases(database), |size| size.0.max(1));
    let count = (bases / least).clamp(1, MOST) as usize;
    // Every task gets as many as the others.
    if count > tasks.get() { count - count % tasks } else { count }
}

fn least_bases(database: Option<&Database>) -> u64 {
    match database {
        None => CONTIG_BASES,
        // DIAMOND indexes the whole database for each shard. That time grows in step with the
        // database, and the time for each protein more slowly.
        Some(database) if database.kind == Kind::Proteins => {
            let bytes = database.path.metadata().map_or(0, |file| file.len());
            CONTIG_BASES.max(3000 * bytes.isqrt())
        }
        Some(_) => DOMAIN_BASES,
    }
}

/// Which of `count` equal parts of `total` holds the offset `at`.
pub(super) fn part(at: u64, total: u64, count: usize) -> usize {
    (u128::from(at) * count as u128 / u128::from(total.max(1))) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_larger_database_gets_fewer_shards_and_tasks_get_equal_shares() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let database = Database::configured("marref", file.path());
        let count = |bases, database, tasks| {
            count(&Analysis::default(), bases, database, NonZeroUsize::new(tasks).unwrap())
        };
        assert_eq!([0, 1_999_999, 7_000_000, 1 << 40].map(|bases| count(bases, None, 1)), [1, 1, 7, 1000]);
        assert_eq!([3, 7, 100].map(|tasks| count(7_000_000, None, tasks)), [6, 7, 7]);
        for (bytes, shards) in [(0, 100), (4_000_000, 16), (100_000_000, 3)] {
            file.as_file().set_len(bytes).unwrap();
            assert_eq!(count(100_000_000, Some(&database), 1), shards);
        }
    }
}
