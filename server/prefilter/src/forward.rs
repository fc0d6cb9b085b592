//! The second test: does the sum over all alignments come near the score that HMMER will ask for?
//!
//! This is the Forward algorithm for local alignments with any number of domains (Eddy 2011), in Farrar's
//! striped layout: each lane has a run of neighbouring nodes. The vectors have eight lanes on every processor,
//! and no multiplication is fused with an addition, so all processors round alike.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use crate::alphabet::{CODES, Protein};
use crate::profile::{Node, Transitions};

const LANES: usize = 8;
/// A higher threshold is lowered to this. The search ends when it is reached, so no number can overflow.
const MOST_BITS: f32 = 90.0;
/// A less likely deletion counts as impossible, since processors are slow with numbers near zero.
const NEGLIGIBLE: f32 = 1e-12;

/// One node of each lane.
struct Stripe<S: Simd> {
    /// The transitions that lead into its match state, from the node before.
    from_match: f32x8<S>,
    from_insert: f32x8<S>,
    from_delete: f32x8<S>,
    mi: f32x8<S>,
    ii: f32x8<S>,
    md: f32x8<S>,
    dd: f32x8<S>,
    /// The probability that a deletion at the lane's first node goes on to this one.
    deletion: f32x8<S>,
}

/// The states of one stripe. `deleted` lacks the deletions that began in another lane.
#[derive(Clone, Copy)]
struct Cell<S: Simd> {
    matched: f32x8<S>,
    inserted: f32x8<S>,
    deleted: f32x8<S>,
}

pub(crate) struct Forward<S: Simd> {
    simd: S,
    stripes: Vec<Stripe<S>>,
    /// A row for each residue, with a vector for each stripe.
    odds: Vec<f32x8<S>>,
    /// The probability that a deletion passes through the one, two and four lanes before each lane.
    crossings: [f32x8<S>; 3],
    /// The probability that an alignment begins at any one node.
    entry: f32,
}

impl<S: Simd> Forward<S> {
    #[inline(always)]
    pub(crate) fn new(simd: S, nodes: &[Node]) -> Self {
        let count = nodes.len().div_ceil(LANES);
        let nothing = Node::default();
        let node = |index: usize| nodes.get(index).unwrap_or(&nothing);
        let mut odds = Vec::with_capacity(CODES * count);
        for code in 0..CODES {
            for stripe in 0..count {
                odds.push(f32x8::from_fn(simd, |lane| node(lane * count + stripe).odds[code]));
            }
        }

        let mut stripes = Vec::with_capacity(count);
        let mut deletion = f32x8::splat(simd, 1.0);
        for stripe in 0..count {
            let gather = |back: usize, pick: fn(&Transitions) -> f32| {
                let index = |lane: usize| (lane * count + stripe).wrapping_sub(back);
                f32x8::from_fn(simd, |lane| pick(&node(index(lane)).transitions))
            };
            let dd = gather(0, |t| t.dd);
            stripes.push(Stripe {
                from_match: gather(1, |t| t.mm),
                from_insert: gather(1, |t| t.im),
                from_delete: gather(1, |t| t.dm),
                mi: gather(0, |t| t.mi),
                ii: gather(0, |t| t.ii),
                md: gather(0, |t| t.md),
                dd,
                deletion,
            });
            deletion = significant(deletion * dd);
        }
        let one = deletion.shift_elements_right::<1>(0.0);
        let two = significant(one * one.shift_elements_right::<1>(0.0));
        let four = significant(two * two.shift_elements_right::<2>(0.0));
        let length = nodes.len() as f32;
        Self { simd, stripes, odds, crossings: [one, two, four], entry: 2.0 / (length * (length + 1.0)) }
    }

    /// Returns whether the protein scores at least `bits`, before HMMER's correction for its composition.
    #[inline(always)]
    pub(crate) fn reaches(&self, protein: &Protein, bits: f32) -> bool {
        let length = protein.0.len() as f64;
        // The residues outside the domains stay in one of three states, or move on from it.
        let stay = length / (length + 3.0);
        let by_chance = (length / (length + 1.0)).powf(length) / (length + 1.0);
        let needed = f64::from(bits.min(MOST_BITS)).exp2() * by_chance / (1.0 - stay);
        // What is needed after each residue, if all the others are to stay outside the domains.
        let mut needed = (needed / stay.powf(length)) as f32;
        let stay = stay as f32;

        let zero = f32x8::splat(self.simd, 0.0);
        let mut cells = vec![Cell { matched: zero, inserted: zero, deleted: zero }; self.stripes.len()];
        let mut carried = zero;
        // The odds of having met no domain yet, and of having left one.
        let (mut before, mut after) = (1.0, 0.0);
        for &residue in &protein.0 {
            let begun = (before + after) * (1.0 - stay) * self.entry;
            let ended = self.advance(&mut cells, &mut carried, residue, begun);
            before *= stay;
            // Half of the alignments that end here look for another domain, and the other half count.
            after = after * stay + 0.5 * ended;
            needed *= stay;
            if after >= needed {
                return true;
            }
        }
        false
    }

    /// Takes one more residue, and returns the odds of the alignments that end with it.
    ///
    /// `carried` has the deletions that enter each lane from the lanes before.
    #[inline(always)]
    fn advance(&self, cells: &mut [Cell<S>], carried: &mut f32x8<S>, residue: u8, begun: f32) -> f32 {
        let count = self.stripes.len();
        let odds = &self.odds[usize::from(residue) * count..][..count];
        let zero = f32x8::splat(self.simd, 0.0);
        let last = cells[count - 1];
        let mut diagonal = Cell {
            matched: last.matched.shift_elements_right::<1>(0.0),
            inserted: last.inserted.shift_elements_right::<1>(0.0),
            deleted: (last.deleted + *carried * self.stripes[count - 1].deletion)
                .shift_elements_right::<1>(0.0),
        };
        let (mut deleted, mut ended) = (zero, zero);
        for ((cell, stripe), &odds) in cells.iter_mut().zip(&self.stripes).zip(odds) {
            let continued = diagonal.matched * stripe.from_match + diagonal.inserted * stripe.from_insert;
            let matched = (continued + (diagonal.deleted * stripe.from_delete + begun)) * odds;
            diagonal = Cell { deleted: cell.deleted + *carried * stripe.deletion, ..*cell };
            *cell = Cell { matched, inserted: cell.matched * stripe.mi + cell.inserted * stripe.ii, deleted };
            deleted = matched * stripe.md + deleted * stripe.dd;
            ended += matched;
        }

        *carried = deleted.shift_elements_right::<1>(0.0);
        *carried += carried.shift_elements_right::<1>(0.0) * self.crossings[0];
        *carried += carried.shift_elements_right::<2>(0.0) * self.crossings[1];
        *carried += carried.shift_elements_right::<4>(0.0) * self.crossings[2];
        sum(ended)
    }
}

/// The order of these additions is the same everywhere, which that of `reduce_sum` need not be.
///
/// The result is read from a vector of its own. Otherwise the compiler splits the caller's sum inside its loop.
#[inline(always)]
fn sum<S: Simd>(lanes: f32x8<S>) -> f32 {
    let pairs = lanes + lanes.shift_elements_right::<4>(0.0);
    let halves = pairs + pairs.shift_elements_right::<2>(0.0);
    (halves + halves.shift_elements_right::<1>(0.0))[LANES - 1]
}

#[inline(always)]
fn significant<S: Simd>(probabilities: f32x8<S>) -> f32x8<S> {
    probabilities.simd_lt(NEGLIGIBLE).select(f32x8::splat(probabilities.token(), 0.0), probabilities)
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::*;
    use crate::examples;

    fn bits_by_definition(nodes: &[Node], residues: &[u8]) -> f32 {
        let (length, size) = (residues.len() as f32, nodes.len() as f32);
        let stay = length / (length + 3.0);
        let (mut before, mut after) = (1.0, 0.0);
        let mut above = vec![[0.0; 3]; nodes.len() + 1];
        for &residue in residues {
            let begun = (before + after) * (1.0 - stay) * 2.0 / (size * (size + 1.0));
            let mut row = vec![[0.0; 3]];
            let mut into = Transitions::default();
            for (k, Node { odds, transitions }) in nodes.iter().enumerate() {
                let [m, i, d] = above[k];
                row.push([
                    (begun + m * into.mm + i * into.im + d * into.dm) * odds[usize::from(residue)],
                    above[k + 1][0] * transitions.mi + above[k + 1][1] * transitions.ii,
                    row[k][0] * into.md + row[k][2] * into.dd,
                ]);
                into = *transitions;
            }
            before *= stay;
            after = after * stay + 0.5 * row.iter().map(|cell| cell[0]).sum::<f32>();
            above = row;
        }
        (after * (1.0 - stay) * (length + 1.0) / (length / (length + 1.0)).powf(length)).log2()
    }

    #[test]
    fn stripes_give_the_score_of_the_plain_recursion() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in (1..45).cycle().take(200) {
            let nodes = examples::nodes(&mut rng, length);
            let protein = examples::related(&mut rng, &nodes);
            let bits = bits_by_definition(&nodes, &protein.0).min(MOST_BITS);
            let reaches =
                |bits| dispatch!(Level::new(), simd => Forward::new(simd, &nodes).reaches(&protein, bits));
            assert!(reaches(bits - 0.01), "{length} nodes, {bits} bits");
            assert_eq!(reaches(bits + 0.01), bits == MOST_BITS, "{length} nodes, {bits} bits");
        }
    }
}
