//! Graphs that exist at every size.

use rollcall_proto::FleetSize;
use serde::{Deserialize, Serialize};

use crate::Pair;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub enum Shape {
    Line,
    Ring,
    /// Filled row by row, and as near to a square as n allows.
    Grid,
    /// The first agent is its centre.
    Star,
}

impl Shape {
    pub const ALL: [Self; 4] = [Self::Line, Self::Ring, Self::Grid, Self::Star];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Line => "line",
            Self::Ring => "ring",
            Self::Grid => "grid",
            Self::Star => "star",
        }
    }

    pub fn edges(self, n: FleetSize) -> Vec<Pair> {
        let n = n.get();
        let line = (1..n).map(|seat| [seat - 1, seat]);
        match self {
            Self::Line => line.collect(),
            Self::Ring => line.chain((n > 2).then_some([0, n - 1])).collect(),
            Self::Grid => {
                let columns = (n - 1).isqrt() + 1;
                let across = line.filter(|[_, seat]| seat % columns != 0);
                across.chain((columns..n).map(|seat| [seat - columns, seat])).collect()
            }
            Self::Star => (1..n).map(|seat| [0, seat]).collect(),
        }
    }
}
