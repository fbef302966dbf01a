//! Where the agents of a file of positions are, for the map.

/// Where an agent was seen. The time counts from the trace's first contact, so it may be negative.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub at_ms: i64,
    pub point: [f64; 2],
}

/// Points and range are shares of the side of a square that holds every path, with north at the top.
#[derive(Debug)]
pub struct Tracks {
    /// One for each seat, in the order of time. None is empty.
    paths: Vec<Vec<Place>>,
    range: f64,
    max_gap_ms: i64,
}

impl Tracks {
    /// The `paths` are in the unit of `range`, with y to the north.
    pub fn new(mut paths: Vec<Vec<Place>>, range: f64, max_gap_ms: i64) -> Self {
        let [[west, east], [south, north]] = [0, 1].map(|axis| {
            let values = || paths.iter().flatten().map(|place| place.point[axis]);
            [values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max)]
        });
        let side = (east - west).max(north - south).max(range);
        for Place { point: [x, y], .. } in paths.iter_mut().flatten() {
            *x = 0.5 + (*x - west.midpoint(east)) / side;
            *y = 0.5 - (*y - south.midpoint(north)) / side;
        }
        Self { paths, range: range / side, max_gap_ms }
    }

    /// Each agent's point, and the range. In a gap, an agent is shown where it was last seen.
    pub(crate) fn at(&self, now_ms: i64) -> (Vec<[f64; 2]>, f64) {
        let point = |path: &Vec<Place>| {
            let next = path.partition_point(|place| place.at_ms <= now_ms);
            let from = path[next.saturating_sub(1)];
            match path.get(next).map(|to| (to.point, to.at_ms - from.at_ms)) {
                Some((to, gap_ms)) if (1..=self.max_gap_ms).contains(&gap_ms) => {
                    toward(from.point, to, (now_ms - from.at_ms) as f64 / gap_ms as f64)
                }
                _ => from.point,
            }
        };
        (self.paths.iter().map(point).collect(), self.range)
    }
}

pub fn toward(from: [f64; 2], to: [f64; 2], share: f64) -> [f64; 2] {
    [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share)
}
