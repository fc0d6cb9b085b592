//! Prodigal's metagenomic mode, on the building blocks of `prodigal-rs`.
//!
//! The reason for `unsafe` is speed. The crate's safe `MetaPredictor` clears some 50 MB of
//! buffers for every contig, which makes it over ten times slower than Prodigal on the short
//! contigs of a real assembly (see `docs/benchmarks.md`). It also guesses how many nodes a contig
//! has, and overruns its buffer when a contig is dense in start codons. Here every buffer has the
//! size that its contig can need. The worker is a process of its own, so a fault in the crate
//! cannot reach the server.
#![expect(unsafe_code)]

use std::ffi::c_int;
use std::{mem, ptr};

use prodigal_rs::types::{self, MAX_GENES, MAX_SEQ, NUM_META, Node, Training};
use prodigal_rs::{dprog, gene, node, training_data};

use super::Gene;

pub(super) const VERSION: &str = "0.3.5";
pub(super) const STACK_BYTES: usize = prodigal_rs::META_PREDICTOR_STACK_SIZE;
pub(super) const MAX_BASES: usize = MAX_SEQ;

/// The shortest gene that Prodigal calls, at a contig's edge.
const MIN_BASES: usize = types::MIN_EDGE_GENE as usize;
/// Values for the crate's C-style flags.
const OPEN_ENDS: c_int = 0;
const METAGENOME: c_int = 1;
const FINAL_PASS: c_int = 1;

/// Prodigal's 50 pre-trained models.
pub(super) struct Caller(Vec<Box<Training>>);

impl Caller {
    pub(super) fn new() -> Self {
        let load = |index| {
            let mut model = Box::<Training>::new_uninit();
            // SAFETY: `index` is below `NUM_META`, and the call fills all of `model` with numbers.
            unsafe {
                training_data::load_metagenome(index, model.as_mut_ptr());
                model.assume_init()
            }
        };
        let models: Vec<_> = (0..NUM_META).map(load).collect();
        // `most_nodes` knows the start and stop codons of these two tables only.
        assert!(models.iter().all(|model| matches!(model.trans_table, 4 | 11)));
        Self(models)
    }

    /// The genes under the model that fits `bases` best, or `None` if there are too many to hold.
    pub(super) fn call(&self, bases: &[u8]) -> Option<Vec<Gene>> {
        assert!(bases.len() <= MAX_BASES);
        if bases.len() < MIN_BASES {
            return Some(Vec::new());
        }
        let gc = bases.iter().filter(|base| matches!(base, b'G' | b'C')).count() as f64 / bases.len() as f64;
        // Prodigal's window of models worth trying, by their genomes' GC content.
        let window = (0.88495 * gc - 0.010_233_7).min(0.65)..=(0.86596 * gc + 0.113_199_1).max(0.35);

        let mut graph = Graph::new(bases);
        let mut best = (-100.0, Vec::new());
        // Scoring marks nodes at the edges, and Prodigal keeps those marks through each run of
        // models that share a translation table. Doing the same gives the same genes.
        for run in self.0.chunk_by(|one, next| one.trans_table == next.trans_table) {
            for (index, model) in run.iter().filter(|model| window.contains(&model.gc)).enumerate() {
                if index == 0 {
                    graph.find_nodes(model);
                }
                if let Some((score, last)) = graph.best_path(model).filter(|&(score, _)| score > best.0) {
                    best = (score, graph.genes(model, last)?);
                }
            }
        }
        Some(best.1)
    }
}

/// One contig's start and stop codons, which the dynamic programming links into genes.
struct Graph {
    forward: Vec<u8>,
    reverse: Vec<u8>,
    length: c_int,
    most_nodes: usize,
    nodes: Vec<Node>,
}

impl Graph {
    fn new(bases: &[u8]) -> Self {
        Self {
            forward: pack(bases.iter().copied()),
            reverse: pack(super::code::reverse_complement(bases).into_iter()),
            length: bases.len() as c_int,
            most_nodes: most_nodes(bases),
            nodes: Vec::new(),
        }
    }

    fn count(&self) -> c_int {
        self.nodes.len() as c_int
    }

    fn find_nodes(&mut self, model: &Training) {
        self.nodes.clear();
        // SAFETY: a `Node` is plain numbers.
        self.nodes.resize(self.most_nodes, unsafe { mem::zeroed() });
        let (forward, reverse, nodes) =
            (self.forward.as_mut_ptr(), self.reverse.as_mut_ptr(), self.nodes.as_mut_ptr());
        // SAFETY: both strands hold `length` bases, there are no masks to read, and `nodes` has
        // room for every node (see `most_nodes`).
        let count = unsafe {
            node::add_nodes(forward, reverse, self.length, nodes, OPEN_ENDS, ptr::null_mut(), 0, raw(model))
        };
        self.nodes.truncate(count as usize);
        self.nodes.sort_unstable_by_key(|node| (node.ndx, -node.strand));
    }

    /// The score and last node of the best chain of genes.
    fn best_path(&mut self, model: &Training) -> Option<(f64, c_int)> {
        if self.nodes.is_empty() {
            return None;
        }
        let (count, model) = (self.count(), raw(model));
        let (forward, reverse, nodes) =
            (self.forward.as_mut_ptr(), self.reverse.as_mut_ptr(), self.nodes.as_mut_ptr());
        // SAFETY: `nodes` holds the `count` sorted nodes that `add_nodes` found on these strands.
        let last = unsafe {
            node::reset_node_scores(nodes, count);
            node::score_nodes(forward, reverse, self.length, nodes, count, model, OPEN_ENDS, METAGENOME);
            node::record_overlapping_starts(nodes, count, model, FINAL_PASS);
            dprog::dprog(nodes, count, model, FINAL_PASS)
        };
        Some((self.node(last)?.score, last))
    }

    /// The genes on the path that [`best_path`](Self::best_path) has just returned.
    fn genes(&mut self, model: &Training, last: c_int) -> Option<Vec<Gene>> {
        let steps = std::iter::successors(self.node(last), |node| self.node(node.traceb)).count();
        // SAFETY: a `types::Gene` is plain numbers.
        let mut genes: Vec<types::Gene> = vec![unsafe { mem::zeroed() }; steps + 1];
        let (count, nodes) = (self.count(), self.nodes.as_mut_ptr());
        // SAFETY: `last` ends a path through `nodes`, and each node on it completes one gene at most.
        let found = unsafe {
            dprog::eliminate_bad_genes(nodes, last, raw(model));
            let found = gene::add_genes(genes.as_mut_ptr(), nodes, last);
            gene::tweak_final_starts(genes.as_mut_ptr(), found, nodes, count, raw(model));
            found as usize
        };
        let convert = |gene: &types::Gene| {
            let (start, stop) = (self.node(gene.start_ndx)?, self.node(gene.stop_ndx)?);
            let is_forward = start.strand == 1;
            let (left, right) = if is_forward { (start, stop) } else { (stop, start) };
            let partial = (left.edge == 1, right.edge == 1);
            Some(Gene {
                begin: gene.begin as usize,
                end: gene.end as usize,
                is_forward,
                partial,
                table: model.trans_table as u8,
            })
        };
        // At `MAX_GENES` the crate drops the rest.
        genes[..found].iter().map(convert).collect::<Option<_>>().filter(|_| found < MAX_GENES)
    }

    fn node(&self, index: c_int) -> Option<&Node> {
        self.nodes.get(usize::try_from(index).ok()?)
    }
}

/// The crate takes every model as `*mut`, but only its training functions write, and none is called.
fn raw(model: &Training) -> *mut Training {
    ptr::from_ref(model).cast_mut()
}

/// Two bits a base, as Prodigal has them. It reads an unknown base as C.
fn pack(bases: impl ExactSizeIterator<Item = u8>) -> Vec<u8> {
    // With slack for motifs that are read across the end.
    let mut packed = vec![0; bases.len() / 4 + 16];
    for (index, base) in bases.enumerate() {
        let bits = match base {
            b'A' => 0b00,
            b'G' => 0b01,
            b'T' => 0b11,
            _ => 0b10,
        };
        packed[index / 4] |= bits << (2 * (index % 4));
    }
    packed
}

/// A node is a start or stop codon on either strand, or one of six frames running off either end.
/// No such codon has a C, so unknown bases make none.
fn most_nodes(bases: &[u8]) -> usize {
    let is_node = |codon: &&[u8]| {
        matches!(*codon, b"ATG" | b"GTG" | b"TTG" | b"TAA" | b"TAG" | b"TGA")
            || matches!(*codon, b"CAT" | b"CAC" | b"CAA" | b"TTA" | b"CTA" | b"TCA")
    };
    bases.windows(3).filter(is_node).count() + 2 * 6
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_node_bound_holds_for_any_sequence() {
        let (caller, mut rng) = (Caller::new(), fastrand::Rng::with_seed(1));
        for _ in 0..300 {
            let words = [&b"ATG"[..], b"CAT", b"TAA", b"TGA", b"TTA", b"TG", b"CA", b"N", b"A", b"GC"];
            let few: Vec<_> = (0..rng.usize(1..5)).map(|_| words[rng.usize(..words.len())]).collect();
            let bases: Vec<_> =
                (0..rng.usize(60..200)).flat_map(|_| few[rng.usize(..few.len())]).copied().collect();

            let mut graph = Graph::new(&bases);
            let bound = mem::replace(&mut graph.most_nodes, 4 * bases.len());
            for table in [4, 11] {
                graph.find_nodes(caller.0.iter().find(|model| model.trans_table == table).unwrap());
                assert!(graph.nodes.len() <= bound);
            }
            for gene in caller.call(&bases).unwrap() {
                assert!(
                    gene.begin >= 1 && gene.end <= bases.len() && (gene.end + 1 - gene.begin) % 3 == 0,
                    "{gene:?}"
                );
            }
        }
    }

    #[test]
    fn the_recorded_version_is_the_linked_one() {
        assert!(include_str!("../../Cargo.toml").contains(&format!("\"={VERSION}\"")));
    }
}
