//! Looks for a slow start by hill climbing: change a little, and keep the change if the mean
//! recovery is no faster.
//!
//! A mean is noisy. So a candidate and the present start are tried on the same meetings, and those
//! are drawn anew now and then, lest the climb fit a start to them.

use std::{
    sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    time::{Duration, Instant},
};

use rand::{Rng, RngExt, seq::IndexedRandom};
use rollcall_contacts::Contacts;
use rollcall_proto::{
    Coin, Fault, Overwrite, Protocol, Rules, Seed, Until, Visitor, change_fields, codec,
};

use crate::{Course, Fleet, Simulation, TrialSeeds};

/// A candidate is given so many trials at most.
const TRIALS: usize = 96;

/// After so many of them, it is dropped if it has less than this share of the present start's time.
const HURDLES: [(usize, f64); 4] = [(4, 0.7), (12, 0.88), (32, 0.97), (TRIALS, 1.0)];

/// The meetings are drawn anew after so many candidates.
const CANDIDATES_PER_DRAW: u64 = 100;

/// A climb keeps the start that it has at so many points on its way, since luck can lead it downhill.
const KEEPSAKES: u64 = 8;

/// Those are compared on so many trials.
const FINAL_TRIALS: usize = 400;

/// One climb. Several can run side by side, each with its own `number`.
pub struct Climb<'a> {
    pub rules: &'a Rules,
    pub contacts: Option<&'a Contacts>,
    pub seed: Seed,
    pub number: u64,
    pub candidates: u64,
    /// For each trial.
    pub timeout: Duration,
    pub progress: &'a Progress,
}

/// What the climbs of one search share with whoever watches them.
#[derive(Debug, Default)]
pub struct Progress {
    pub candidates: AtomicU64,
    /// The bits of an `f64`. For positive numbers, they are in the order of the numbers.
    slowest: AtomicU64,
    /// Set this to have the climbs end with what they have.
    pub is_called_off: AtomicBool,
}

impl Progress {
    /// The greatest mean parallel time that a climb has had.
    pub fn slowest(&self) -> f64 {
        f64::from_bits(self.slowest.load(Relaxed))
    }
}

pub struct Summit {
    /// Each seat's, encoded.
    pub states: Vec<Vec<u8>>,
    /// On meetings that are the same for every climb of the seed.
    pub mean_time: f64,
}

impl Climb<'_> {
    /// Were this generic, it would be compiled as its caller is.
    pub fn run(&self) -> Summit {
        self.rules.visit(self)
    }
}

impl Visitor for &Climb<'_> {
    type Result = Summit;

    fn visit<P: Protocol>(self, protocol: &P) -> Summit {
        let simulation = Simulation {
            rules: self.rules,
            contacts: self.contacts,
            fault: Fault::Start,
            start: &[],
            targets: None,
            until: Until::Recovery,
            seeds: TrialSeeds::new(self.seed, 0),
            timeout: self.timeout,
        };
        let fleet = &mut Fleet::new(protocol, &simulation);
        let keepsakes = self.climb(fleet);
        let is_called_off = self.progress.is_called_off.load(Relaxed);
        let trials = if is_called_off { HURDLES[0].0 } else { FINAL_TRIALS };
        let courses = draw_courses(fleet, self.seed.derive("final"), trials);
        let summits = keepsakes.into_iter().map(|start| Summit {
            mean_time: mean(&times(fleet, &start, &courses)),
            states: start.iter().map(codec::encode).collect(),
        });
        summits.max_by(|a, b| a.mean_time.total_cmp(&b.mean_time)).expect("the last one is kept")
    }
}

impl Climb<'_> {
    /// Returns the starts that it has kept on its way.
    fn climb<P: Protocol>(&self, fleet: &mut Fleet<P>) -> Vec<Vec<P::State>> {
        let (protocol, seed) = (fleet.protocol, self.seed.derive("climb").nth(self.number));
        let rng = &mut seed.rng();
        let mut start = Vec::from_iter(fleet.states.iter().map(|_| protocol.arbitrary(rng)));
        let (mut courses, mut to_beat, mut keepsakes) = (Vec::new(), Vec::new(), Vec::new());
        for tried in (0..self.candidates).take_while(|_| !self.progress.is_called_off.load(Relaxed))
        {
            if tried % CANDIDATES_PER_DRAW == 0 {
                courses = draw_courses(fleet, seed.nth(tried), TRIALS);
                to_beat = times(fleet, &start, &courses);
                self.progress.slowest.fetch_max(mean(&to_beat).to_bits(), Relaxed);
            }
            if tried > 0 && tried % self.candidates.div_ceil(KEEPSAKES) == 0 {
                keepsakes.push(start.clone());
            }
            let mut candidate = start.clone();
            vary(protocol, &mut candidate, rng);
            if candidate != start
                && let Some(times) = race(fleet, &candidate, &courses, &to_beat)
            {
                (start, to_beat) = (candidate, times);
            }
            self.progress.candidates.fetch_add(1, Relaxed);
        }
        keepsakes.push(start);
        keepsakes
    }
}

/// The `candidate`'s times, if it clears every hurdle.
fn race<P: Protocol>(
    fleet: &mut Fleet<P>,
    candidate: &[P::State],
    courses: &[Course],
    to_beat: &[f64],
) -> Option<Vec<f64>> {
    let mut run = Vec::new();
    for (trials, share) in HURDLES {
        run.extend(times(fleet, candidate, &courses[run.len()..trials]));
        // The change may well be to a field that has no bearing yet, and is kept at little cost.
        if trials > HURDLES[0].0 && run == to_beat[..trials] {
            return Some(to_beat.to_vec());
        } else if mean(&run) < share * mean(&to_beat[..trials]) {
            return None;
        }
    }
    Some(run)
}

fn draw_courses<P: Protocol>(fleet: &Fleet<P>, seed: Seed, count: usize) -> Vec<Course> {
    let deadline = || Instant::now() + fleet.simulation.timeout;
    (0..count as u64).map(|k| fleet.course(seed.nth(k), deadline())).collect()
}

/// A trial that is given up counts with the time that it had run.
fn times<P: Protocol>(fleet: &mut Fleet<P>, start: &[P::State], courses: &[Course]) -> Vec<f64> {
    let time = |&course| {
        fleet.states.clone_from_slice(start);
        fleet.recover(course, Instant::now() + fleet.simulation.timeout).parallel_time
    };
    courses.iter().map(time).collect()
}

fn mean(times: &[f64]) -> f64 {
    times.iter().sum::<f64>() / times.len() as f64
}

/// Changes one agent's state, or those of several alike: a false belief that many share lasts longer.
fn vary<P: Protocol>(protocol: &P, start: &mut [P::State], rng: &mut impl Rng) {
    let donor = match start.choose(rng) {
        Some(other) if rng.random_ratio(2, 3) => other.clone(),
        _ => protocol.arbitrary(rng),
    };
    let (first, way, seed) =
        (rng.random_range(0..start.len()), rng.random_range(0..16), Seed(rng.random()));
    let share_of_others = if rng.random_ratio(1, 4) { rng.random_range(0.0..1.5) } else { 0.0 };
    for (seat, state) in start.iter_mut().enumerate() {
        if seat != first && rng.random::<f64>() >= share_of_others {
            continue;
        }
        match way {
            0 | 1 => state.clone_from(&donor),
            2 => protocol.meet(state, &mut donor.clone(), Coin(seed.0)),
            3 => Overwrite::Ghosts(seed).apply(protocol, state),
            4 => Overwrite::Extremes(seed).apply(protocol, state),
            _ => change_fields(protocol, state, &donor, 1 + way % 3, &mut seed.rng()),
        }
    }
}
