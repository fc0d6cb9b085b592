//! Prodigal's metagenomic mode, by the crate `frugal`.

mod density;
mod gaps;
mod repeats;

use std::sync::Arc;

use anyhow::Result;
use frugal::types::{MAX_GENES, MAX_SEQ, MIN_EDGE_GENE};
use frugal::{META_PREDICTOR_STACK_SIZE, MetaPredictor, PredictedGene, ProdigalConfig, Strand};
use rayon::{ThreadPool, ThreadPoolBuilder};

use self::gaps::Widened;
pub(crate) use self::gaps::{MIN_GAP, between_gaps};
use crate::biology::gene::{Gene, Place};

pub(crate) const VERSION: &str = "0.4.2";
pub(crate) const MAX_BASES: usize = MAX_SEQ;

pub(crate) struct Caller {
    predictor: MetaPredictor,
    pool: Arc<ThreadPool>,
}

impl Caller {
    pub(crate) fn new(threads: usize) -> Result<Self> {
        let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(META_PREDICTOR_STACK_SIZE);
        let pool = Arc::new(pool.build()?);
        let config = ProdigalConfig { mask_n_runs: true, ..ProdigalConfig::default() };
        Ok(Self { predictor: MetaPredictor::with_config_and_thread_pool(config, pool.clone())?, pool })
    }

    /// The threads that [`call`](Self::call) shares a long contig's models between.
    pub(crate) fn pool(&self) -> &ThreadPool {
        &self.pool
    }

    /// The genes under the model that fits `bases` best, or `None` if there are too many to hold.
    pub(crate) fn call(&self, bases: &[u8]) -> Result<Option<Vec<Gene>>> {
        let widened = Widened::new(bases);
        let mut genes = Vec::new();
        let mut end = 0;
        for piece in
            repeats::pieces(&widened.bases).flat_map(|piece| piece.chunks(density::piece_length(piece)))
        {
            let offset = end;
            end += piece.len();
            if piece.len() < MIN_EDGE_GENE as usize {
                continue;
            }
            let called = self.predictor.predict(piece)?;
            // The crate drops the rest.
            if called.len() >= MAX_GENES {
                return Ok(None);
            }
            let restore = |gene: &PredictedGene| {
                let (begin, end) = widened.restore(offset + gene.begin, offset + gene.end)?;
                let place =
                    Place { begin, end, is_forward: gene.strand == Strand::Forward, partial: gene.partial };
                Some(Gene { place, table: gene.translation_table })
            };
            genes.extend(called.iter().filter_map(restore));
        }
        Ok(Some(genes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONTIGS: &str = include_str!("../../../../test-data/contigs.fasta");

    fn first_contig() -> Vec<u8> {
        CONTIGS.lines().skip(1).take_while(|line| !line.starts_with('>')).flat_map(str::bytes).collect()
    }

    fn spans(caller: &Caller, bases: &[u8]) -> Vec<(usize, usize)> {
        let genes = caller.call(bases).unwrap().unwrap();
        genes.iter().map(|gene| (gene.place.begin, gene.place.end)).collect()
    }

    #[test]
    fn no_gene_spans_a_gap_and_a_stray_n_splits_none() {
        let caller = Caller::new(1).unwrap();
        let bases = first_contig();
        let whole = spans(&caller, &bases);
        assert_eq!(whole[0], (65, 1252));
        let with_ns = |from: usize, count: usize| {
            let mut bases = bases.clone();
            bases[from..from + count].fill(b'N');
            spans(&caller, &bases)
        };
        assert_eq!(with_ns(700, 1), whole);
        assert_eq!(with_ns(700, MIN_GAP - 1), whole);
        for count in [MIN_GAP, 49, 50, 300] {
            let genes = with_ns(700, count);
            assert!(genes.iter().all(|&(begin, end)| end <= 700 || begin > 700 + count), "{genes:?}");
            assert!(genes.ends_with(&whole[1..]), "{genes:?}");
        }
        // The crate does not see a gap that ends the contig.
        let ending = [&bases[..900], &[b'N'; 90]].concat();
        assert!(spans(&caller, &ending).iter().all(|&(_, end)| end <= 900));
    }

    #[test]
    fn genes_lie_within_any_sequence() {
        let caller = Caller::new(1).unwrap();
        let mut rng = fastrand::Rng::with_seed(1);
        let words =
            [&b"ATG"[..], b"CAT", b"TAA", b"TGA", b"TTA", b"TG", b"CA", b"N", b"A", b"GC", &[b'N'; 11]];
        for _ in 0..200 {
            let few: Vec<_> = (0..rng.usize(1..5)).map(|_| words[rng.usize(..words.len())]).collect();
            let bases: Vec<_> =
                (0..rng.usize(1..200)).flat_map(|_| few[rng.usize(..few.len())]).copied().collect();
            for (begin, end) in spans(&caller, &bases) {
                assert!(begin >= 1 && end <= bases.len() && (end + 1 - begin) % 3 == 0, "{begin}..{end}");
            }
        }
    }

    #[test]
    fn the_recorded_version_is_the_linked_one() {
        assert!(include_str!("../../Cargo.toml").contains(&format!("frugal = \"={VERSION}\"")));
    }
}
