//! Endless series of meetings, each with its time. A seed gives the same one on every machine.

mod meetings;
mod trace;
mod uniform;
mod waypoints;

use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rollcall_proto::{Coin, Draw, FleetSize, Seed};

pub use self::{meetings::Meetings, trace::Lap, uniform::Uniform, waypoints::Wandering};
use self::{trace::Replay, uniform::ParallelTime};
use crate::{Contacts, Links, Pair, contacts::Kind};

#[derive(Clone, Debug)]
pub struct Series {
    pairs: Pairs,
    /// Chooses the edge in a graph, and on any contacts who initiates.
    rng: Xoshiro256PlusPlus,
}

#[derive(Clone, Debug)]
enum Pairs {
    Uniform(Uniform),
    Graph(Vec<Pair>, ParallelTime),
    Trace(Replay),
    Waypoints(Box<Wandering>),
}

impl Contacts {
    /// The meetings of n agents. On a trace, they begin with a contact that the seed chooses.
    pub fn series(&self, n: FleetSize, seed: Seed) -> Series {
        let (every_ms, start) = (self.meet_every_ms, seed.derive("start"));
        let graph = || Pairs::Graph(self.edges(n), ParallelTime::new(n));
        let pairs = match &self.kind {
            _ if n == FleetSize::ONE => return Series::uniform(n, seed),
            Kind::Shape(_) => graph(),
            Kind::File(file) if matches!(file.links, Links::Graph(_)) => graph(),
            Kind::File(file) => Pairs::Trace(Replay::new(file.clone(), every_ms, start)),
            Kind::Waypoints(waypoints) => {
                Pairs::Waypoints(Box::new(Wandering::new(*waypoints, n, every_ms, start)))
            }
        };
        Series::of(pairs, seed)
    }

    /// If the agents have places: where each is at the last meeting of `series`, and how far they
    /// reach, as shares of the area's side.
    pub fn positions(&self, series: &Series) -> Option<(Vec<[f64; 2]>, f64)> {
        match (&self.kind, &series.pairs) {
            (_, Pairs::Waypoints(wandering)) => Some(wandering.positions()),
            (Kind::File(file), Pairs::Trace(replay)) => {
                Some(file.tracks.as_ref()?.at(replay.time_in_trace_ms() as i64))
            }
            (Kind::File(file), _) => Some(file.tracks.as_ref()?.at(0)),
            _ => None,
        }
    }
}

impl Series {
    /// On the `contacts` if there are any, and else uniform.
    pub fn on(contacts: Option<&Contacts>, n: FleetSize, seed: Seed) -> Self {
        contacts.map_or_else(|| Self::uniform(n, seed), |contacts| contacts.series(n, seed))
    }

    /// Anybody meets anybody, as in the paper.
    pub fn uniform(n: FleetSize, seed: Seed) -> Self {
        Self::of(Pairs::Uniform(Uniform::new(n, seed)), seed)
    }

    fn of(pairs: Pairs, seed: Seed) -> Self {
        Self { pairs, rng: Xoshiro256PlusPlus::seed_from_u64(seed.derive("contacts").0) }
    }

    /// Uniform pairs go on at any size. Any other series must be begun anew.
    pub fn resize(&mut self, n: FleetSize) {
        if let Pairs::Uniform(uniform) = &mut self.pairs {
            uniform.resize(n);
        }
    }

    pub(crate) fn is_a_trace(&self) -> bool {
        matches!(self.pairs, Pairs::Trace(_))
    }

    /// None unless it replays a trace. It takes a pass over all contacts.
    pub(crate) fn lap(&self) -> Option<Lap> {
        let Pairs::Trace(replay) = &self.pairs else { return None };
        Some(replay.lap())
    }
}

impl Meetings for Series {
    fn draw(&mut self) -> Option<Draw> {
        let pair = match &mut self.pairs {
            Pairs::Uniform(uniform) => return uniform.draw(),
            Pairs::Graph(edges, time) => {
                time.tick();
                edges[self.rng.random_range(0..edges.len() as u32) as usize]
            }
            Pairs::Trace(replay) => replay.next_pair(),
            Pairs::Waypoints(wandering) => wandering.next_pair(),
        };
        let first = usize::from(self.rng.random::<bool>());
        let [initiator, responder] = [pair[first], pair[1 - first]].map(usize::from);
        Some(Draw { initiator, responder, coin: Coin(self.rng.next_u64()) })
    }

    fn now_ms(&self) -> u64 {
        match &self.pairs {
            Pairs::Uniform(uniform) => uniform.now_ms(),
            Pairs::Graph(_, time) => time.now_ms(),
            Pairs::Trace(replay) => replay.now_ms(),
            Pairs::Waypoints(wandering) => wandering.now_ms(),
        }
    }
}
