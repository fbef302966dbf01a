//! Counts the legal states. There are far too many for any integer, so every count here is its
//! logarithm to base 2: a product is a sum, and a power is a product.

use super::{Sublinear, tree::Shape};
use crate::Coins;

/// A harvest is a turn and 32 bits.
const HARVEST_BITS: f64 = 33.0;

impl Sublinear {
    pub(super) fn count_states(&self) -> f64 {
        // Of any length up to B.
        let names = f64::from(self.name_bits + 1).exp2() - 1.0;
        let n = self.n.count();
        // By how many names other than the owner's a roster has. Only the last has no room for that.
        let (mut choices, mut collections) = (0.0, f64::NEG_INFINITY);
        for others in 0..=n.min(names as usize - 1) {
            let rosters = if others < n { choices + 1.0 } else { choices };
            collections = plus(collections, rosters + trees(others.min(n - 1), self.shape));
            choices += ((names - 1.0 - others as f64) / (others as f64 + 1.0)).log2();
        }
        let ranks = (n as f64 + 1.0).log2();
        let roles = plus(ranks + collections, f64::from(self.reset.timer_values()).log2());
        names.log2() + roles + if self.coins == Coins::Synthetic { HARVEST_BITS } else { 0.0 }
    }
}

/// Each of the `names` is either no child of the root, or has an edge and a tree of the other names.
fn trees(names: usize, shape: Shape) -> f64 {
    if names == 0 || shape.depth == 0 {
        return 0.0;
    }
    let edges = (f64::from(shape.sync_max) * (f64::from(shape.timer_max) + 1.0)).log2();
    names as f64 * plus(0.0, edges + trees(names - 1, Shape { depth: shape.depth - 1, ..shape }))
}

/// The sum of two counts.
fn plus(a: f64, b: f64) -> f64 {
    a.max(b) + (1.0 + (a.min(b) - a.max(b)).exp2()).log2()
}
