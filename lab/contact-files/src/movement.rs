//! From where agents were at some times to when they were in range of each other.
//!
//! Between two fixes an agent moves straight and evenly, which is a *leg*. The square of the distance
//! between two legs is a parabola in time, so a contact's ends are solved for, and none is missed
//! between two samples.

use foldhash::HashMap;
use rollcall_contacts::{Pair, Place, Tracks};
use rstar::{
    AABB, RTree,
    primitives::{GeomWithData, Rectangle},
};

use crate::{
    limits,
    words::{count, duration, grouped, note},
};

/// Unless `--max-gap` says otherwise, a gap is bridged up to so many usual intervals: two missed
/// fixes in a row, and some jitter.
const USUAL_INTERVALS_BRIDGED: f64 = 3.5;

/// East, north and up.
type Point = [f64; 3];

#[derive(Clone, Copy)]
pub struct Fix {
    pub agent: u16,
    pub at_ms: i64,
    /// Until [`Movement::new`] has it, this may hold a longitude and a latitude.
    pub point: Point,
}

pub struct Movement {
    /// By agent, and then by time.
    fixes: Vec<Fix>,
    range: f64,
    max_gap_ms: i64,
}

/// The places of its two ends among the fixes. They are one place for a fix that stands alone.
type Leg = [u32; 2];

impl Movement {
    pub fn new(
        mut fixes: Vec<Fix>,
        is_in_degrees: bool,
        (range, max_gap_ms): (f64, Option<i64>),
        notes: &mut Vec<String>,
    ) -> Self {
        let key = |fix: &Fix| (fix.at_ms, fix.point.map(f64::to_bits));
        fixes.sort_unstable_by_key(|fix| (fix.agent, key(fix)));
        let all = fixes.len();
        fixes.dedup_by_key(|fix| (fix.agent, fix.at_ms));
        note(notes, all - fixes.len(), "position", "at the same moment as another left out");
        if let Some(origin) = fixes.iter().min_by_key(|fix| key(fix)).filter(|_| is_in_degrees) {
            let seen_from_origin = local_frame(origin.point);
            fixes.iter_mut().for_each(|fix| fix.point = seen_from_origin(fix.point));
        }

        let steps = fixes.windows(2).filter(|two| two[0].agent == two[1].agent);
        let mut gaps_ms = Vec::from_iter(steps.map(|two| two[1].at_ms - two[0].at_ms));
        gaps_ms.sort_unstable();
        let usual_ms = gaps_ms.get(gaps_ms.len().saturating_sub(1) / 2).copied().unwrap_or(0);
        let max_gap_ms = max_gap_ms.unwrap_or((USUAL_INTERVALS_BRIDGED * usual_ms as f64) as i64);
        notes.push(count(fixes.len(), "position"));
        let too_long = gaps_ms.iter().filter(|&&gap_ms| gap_ms > max_gap_ms).count();
        let outcome =
            format!("of more than {} not bridged (--max-gap)", duration(max_gap_ms as u64));
        note(notes, too_long, "gap", &outcome);
        Self { fixes, range, max_gap_ms }
    }

    /// Whether the range spans the whole area, so that nobody is ever out of it.
    pub fn is_all_in_range(&self) -> bool {
        let area = AABB::from_points(self.fixes.iter().map(|fix| &fix.point));
        let diagonal = difference(area.upper(), area.lower());
        dot(diagonal, diagonal) <= self.range * self.range
    }

    /// Each contact with its start and end.
    ///
    /// Legs are taken in the order of their starts, about one for each agent at a time. An R-tree of
    /// those and of the earlier ones still under way gives each leg the few that come near it.
    pub fn contacts(&self) -> Result<Vec<(Pair, [i64; 2])>, String> {
        let legs = self.legs();
        let agents = self.fixes.chunk_by(|a, b| a.agent == b.agent).count();
        let (mut found, mut under_way) = (Found::default(), Vec::new());
        for batch in legs.chunks(agents.max(1)) {
            let now_ms = self.ends(batch[0])[0].at_ms;
            under_way.retain(|&leg| self.ends(leg)[1].at_ms >= now_ms);
            let earlier = under_way.len();
            under_way.extend(batch);
            let boxes = under_way.iter().enumerate().map(|(place, &leg)| {
                GeomWithData::new(Rectangle::from_aabb(self.bounds(leg, 0.0)), place)
            });
            let tree = RTree::bulk_load(boxes.collect());
            for (place, &leg) in under_way.iter().enumerate().skip(earlier) {
                let near = tree.locate_in_envelope_intersecting(self.bounds(leg, self.range));
                for other in near.filter(|other| other.data < place) {
                    found.compare(self.ends(leg), self.ends(under_way[other.data]), self.range)?;
                }
            }
        }
        Ok(found.contacts)
    }

    /// The paths of the `kept` agents, on a clock that reads 0 at `first_ms`.
    pub fn tracks(&self, kept: &[u16], first_ms: i64) -> Tracks {
        let path = |&agent: &u16| {
            let from = self.fixes.partition_point(|fix| fix.agent < agent);
            let own = self.fixes[from..].iter().take_while(|fix| fix.agent == agent);
            own.map(|&Fix { at_ms, point: [x, y, _], .. }| Place {
                at_ms: at_ms - first_ms,
                point: [x, y],
            })
            .collect()
        };
        Tracks::new(kept.iter().map(path).collect(), self.range, self.max_gap_ms)
    }

    /// In the order of their starts.
    fn legs(&self) -> Vec<Leg> {
        let is_bridged =
            |a: &Fix, b: &Fix| a.agent == b.agent && b.at_ms - a.at_ms <= self.max_gap_ms;
        let (mut legs, mut first) = (Vec::with_capacity(self.fixes.len()), 0);
        for stretch in self.fixes.chunk_by(is_bridged) {
            let last = first + stretch.len() as u32 - 1;
            legs.extend((first..last.max(first + 1)).map(|from| [from, last.min(from + 1)]));
            first = last + 1;
        }
        legs.sort_unstable_by_key(|&leg| (self.ends(leg)[0].at_ms, leg));
        legs
    }

    fn ends(&self, leg: Leg) -> [Fix; 2] {
        leg.map(|place| self.fixes[place as usize])
    }

    /// As seen from above, where no two points are further apart than they really are.
    fn bounds(&self, leg: Leg, margin: f64) -> AABB<[f64; 2]> {
        let [a, b] = self.ends(leg).map(|fix| fix.point);
        AABB::from_corners(
            [0, 1].map(|axis| a[axis].min(b[axis]) - margin),
            [0, 1].map(|axis| a[axis].max(b[axis]) + margin),
        )
    }
}

#[derive(Default)]
struct Found {
    contacts: Vec<(Pair, [i64; 2])>,
    /// The place of each pair's latest contact, which the next two legs may prolong.
    latest: HashMap<Pair, usize>,
    approaches: u64,
}

impl Found {
    fn compare(&mut self, a: [Fix; 2], b: [Fix; 2], range: f64) -> Result<(), String> {
        let too_many = |what: &str, limit: u64| {
            let advice = "give a shorter --range, or fewer agents with --only";
            Err(format!("it has more {what} than the limit of {}; {advice}", grouped(limit)))
        };
        self.approaches += 1;
        if self.approaches > limits::APPROACHES {
            return too_many("close approaches", limits::APPROACHES);
        }
        let pair = [a[0].agent.min(b[0].agent), a[0].agent.max(b[0].agent)];
        let times = time_in_range(a, b, range).filter(|_| pair[0] != pair[1]);
        let Some([start_ms, end_ms]) = times else { return Ok(()) };
        match self.latest.get(&pair).map(|&place| (place, self.contacts[place].1)) {
            Some((place, [since_ms, until_ms])) if start_ms <= until_ms => {
                self.contacts[place].1 = [since_ms, until_ms.max(end_ms)];
            }
            _ if self.contacts.len() == limits::ROWS => {
                return too_many("contacts", limits::ROWS as u64);
            }
            _ => {
                self.latest.insert(pair, self.contacts.len());
                self.contacts.push((pair, [start_ms, end_ms]));
            }
        }
        Ok(())
    }
}

/// The part of their common time in which two legs are in range, if there is one.
fn time_in_range(a: [Fix; 2], b: [Fix; 2], range: f64) -> Option<[i64; 2]> {
    let (from_ms, to_ms) = (a[0].at_ms.max(b[0].at_ms), a[1].at_ms.min(b[1].at_ms));
    if from_ms > to_ms {
        return None;
    }
    let [first, last] =
        [from_ms, to_ms].map(|at_ms| difference(point_at(a, at_ms), point_at(b, at_ms)));
    let [is_near_first, is_near_last] =
        [first, last].map(|apart| dot(apart, apart) <= range * range);
    if is_near_first && is_near_last {
        return Some([from_ms, to_ms]);
    }
    // In shares of the common time: when the two are closest, and for how long to either side of that
    // they are in range.
    let drift = difference(last, first);
    let closest = -dot(first, drift) / dot(drift, drift);
    let least_apart = [0, 1, 2].map(|axis| first[axis] + closest * drift[axis]);
    let reach = ((range * range - dot(least_apart, least_apart)) / dot(drift, drift)).sqrt();
    // Rounding must not undo what the ends have shown, or a lasting contact would break at a fix.
    let reach = if is_near_first || is_near_last { reach.max(0.0) } else { reach };
    let start = if is_near_first { 0.0 } else { closest - reach };
    let end = if is_near_last { 1.0 } else { closest + reach };
    let overlaps = is_near_first || is_near_last || (start >= 0.0 && end <= 1.0);
    let time_ms =
        |share: f64| from_ms + (share.clamp(0.0, 1.0) * (to_ms - from_ms) as f64).round() as i64;
    overlaps.then(|| [time_ms(start), time_ms(end)])
}

fn point_at([from, to]: [Fix; 2], at_ms: i64) -> Point {
    if at_ms == to.at_ms {
        return to.point;
    }
    let share = (at_ms - from.at_ms) as f64 / (to.at_ms - from.at_ms) as f64;
    [0, 1, 2].map(|axis| from.point[axis] + share * (to.point[axis] - from.point[axis]))
}

/// Turns a longitude and a latitude into metres east, north and up from `origin`. It only moves and
/// turns the Earth, so distances are right anywhere on it, across the date line too.
fn local_frame(origin: Point) -> impl Fn(Point) -> Point {
    let ((sin_lon, cos_lon), (sin_lat, cos_lat)) =
        (origin[0].to_radians().sin_cos(), origin[1].to_radians().sin_cos());
    let axes = [
        [-sin_lon, cos_lon, 0.0],
        [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
    ];
    let origin = from_the_earths_centre(origin);
    move |point| axes.map(|axis| dot(axis, difference(from_the_earths_centre(point), origin)))
}

/// On the ellipsoid of WGS 84, which GPS uses.
fn from_the_earths_centre([longitude, latitude, _]: Point) -> Point {
    const RADIUS_METRES: f64 = 6_378_137.0;
    const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;
    let ((sin_lon, cos_lon), (sin_lat, cos_lat)) =
        (longitude.to_radians().sin_cos(), latitude.to_radians().sin_cos());
    let normal = RADIUS_METRES / (1.0 - ECCENTRICITY_SQUARED * sin_lat * sin_lat).sqrt();
    [cos_lat * cos_lon, cos_lat * sin_lon, (1.0 - ECCENTRICITY_SQUARED) * sin_lat]
        .map(|it| normal * it)
}

fn difference(a: Point, b: Point) -> Point {
    [0, 1, 2].map(|axis| a[axis] - b[axis])
}

fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}
