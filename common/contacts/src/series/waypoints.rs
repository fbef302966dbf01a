//! Random waypoints: each agent walks straight to a random point of a square, and then to another.
//!
//! Only arithmetic that IEEE 754 fixes to the last bit is used, so a seed repeats on any machine.

use std::collections::VecDeque;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rollcall_proto::{FleetSize, Seed};

use crate::{Pair, Waypoints, tracks::toward};

/// Agents move an eighth of their range at a time, so that hardly a passing contact is missed.
const STEPS_PER_RANGE: f64 = 8.0;

/// As shares of the square's side.
type Point = [f64; 2];

#[derive(Clone, Debug)]
pub struct Wandering {
    /// Where each agent is, and where it is going.
    agents: Vec<(Point, Point)>,
    rng: Xoshiro256PlusPlus,
    range: f64,
    step_length: f64,
    pub step_ms: f64,
    steps: u64,
    every_ms: u64,
    /// Ascending, each with the step at which it came into range.
    in_range: Vec<(Pair, u64)>,
    /// Those that came at this step, and have yet to meet.
    arrived: Vec<Pair>,
    /// When each contact is to meet again, if it lasts. All wait as long, so this stays in order.
    repeats: VecDeque<(u64, (Pair, u64))>,
    now_ms: u64,
}

impl Wandering {
    pub fn new(waypoints: Waypoints, n: FleetSize, every_ms: u64, seed: Seed) -> Self {
        let (side, mut rng) = (waypoints.side(n), Xoshiro256PlusPlus::seed_from_u64(seed.0));
        // Part of the way along, as agents that have walked for long would be.
        let under_way = |_| {
            let (from, to, share): (Point, Point, f64) = rng.random();
            (toward(from, to, share), to)
        };
        let step_metres = waypoints.range.min(side) / STEPS_PER_RANGE;
        let mut wandering = Self {
            agents: (0..n.get()).map(under_way).collect(),
            rng,
            range: waypoints.range / side,
            step_length: step_metres / side,
            step_ms: 1e3 * step_metres / waypoints.speed,
            steps: 0,
            every_ms,
            in_range: Vec::new(),
            arrived: Vec::new(),
            repeats: VecDeque::new(),
            now_ms: 0,
        };
        wandering.look_around();
        wandering
    }

    pub fn next_pair(&mut self) -> Pair {
        let (at_ms, contact) = loop {
            let [step_began_ms, step_ends_ms] =
                [self.steps, self.steps + 1].map(|steps| (steps as f64 * self.step_ms) as u64);
            if let Some(pair) = self.arrived.pop() {
                break (step_began_ms, (pair, self.steps));
            }
            match self.repeats.front().copied().filter(|&(due_ms, _)| due_ms < step_ends_ms) {
                Some(repeat @ (_, contact)) => {
                    self.repeats.pop_front();
                    if self.in_range.binary_search(&contact).is_ok() {
                        break repeat;
                    }
                }
                None => self.step(),
            }
        };
        self.now_ms = at_ms;
        self.repeats.push_back((at_ms.saturating_add(self.every_ms), contact));
        contact.0
    }

    /// In place of meetings: the present step's time and pairs in range, if that is before `end_ms`.
    pub fn take_step(&mut self, end_ms: u64) -> Option<(u64, Vec<Pair>)> {
        let at_ms = Some((self.steps as f64 * self.step_ms) as u64).filter(|&at| at < end_ms)?;
        let pairs = self.in_range.iter().map(|&(pair, _)| pair).collect();
        self.arrived.clear();
        self.step();
        Some((at_ms, pairs))
    }

    pub fn now_ms(&self) -> u64 {
        self.now_ms
    }

    pub fn positions(&self) -> (Vec<Point>, f64) {
        (self.agents.iter().map(|&(at, _)| at).collect(), self.range)
    }

    fn step(&mut self) {
        for (at, goal) in &mut self.agents {
            let mut left = self.step_length;
            while distance(*at, *goal) <= left {
                left -= distance(*at, *goal);
                (*at, *goal) = (*goal, self.rng.random());
            }
            *at = toward(*at, *goal, left / distance(*at, *goal));
        }
        self.steps += 1;
        self.look_around();
    }

    fn look_around(&mut self) {
        let before = std::mem::take(&mut self.in_range);
        for pair in self.pairs_in_range() {
            let known = before.binary_search_by_key(&pair, |&(pair, _)| pair).ok();
            self.in_range.push(known.map_or((pair, self.steps), |at| before[at]));
            self.arrived.extend(known.is_none().then_some(pair));
        }
        // With a long interval, contacts that are over would pile up.
        if self.repeats.len() > 2 * self.in_range.len() + 64 {
            self.repeats.retain(|(_, contact)| self.in_range.binary_search(contact).is_ok());
        }
    }

    /// Ascending. Sweeps from left to right, so that only agents close in x are compared.
    fn pairs_in_range(&self) -> Vec<Pair> {
        let mut by_x = Vec::from_iter(self.agents.iter().map(|&(at, _)| at).zip(0..=u16::MAX));
        by_x.sort_unstable_by(|(a, _), (b, _)| a[0].total_cmp(&b[0]));
        let mut pairs = Vec::new();
        for (index, &(here, a)) in by_x.iter().enumerate() {
            let near = by_x[index + 1..].iter().take_while(|(at, _)| at[0] - here[0] <= self.range);
            let reached = near.filter(|&&(there, _)| distance(here, there) <= self.range);
            pairs.extend(reached.map(|&(_, b)| [a.min(b), a.max(b)]));
        }
        pairs.sort_unstable();
        pairs
    }
}

fn distance(a: Point, b: Point) -> f64 {
    let (dx, dy) = (a[0] - b[0], a[1] - b[1]);
    (dx * dx + dy * dy).sqrt()
}
