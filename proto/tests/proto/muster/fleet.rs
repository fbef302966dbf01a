//! Agents as the daemon holds them, on a graph, each with a clock of its own.

use std::{collections::BTreeMap, fmt};

use rand::{Rng, RngExt, seq::IndexedRandom};
use rollcall_proto::{
    Coin, Constant, Memory, Overwrite, Owner, Parting, ProtocolName, Rules, Seed, Side, Spec,
};
use serde_json::Value;

use crate::{
    states::load,
    support::{rules, spec},
};

#[derive(Clone, Copy, Debug)]
pub struct World {
    pub knows_n: bool,
    /// 30% of meetings are torn, and the agents' clocks are up to 10% apart.
    pub is_rough: bool,
    /// Anybody meets anybody. If not, the graph is a random tree with a few more edges.
    pub is_complete: bool,
}

pub struct Agent {
    pub memory: Memory,
    pub label: String,
    pub priority: u8,
    clock_rate: f64,
    told_ms: u64,
}

pub struct Fleet {
    pub agents: Vec<Agent>,
    world: World,
    edges: Vec<[usize; 2]>,
    /// In parallel time, which the agents take for seconds.
    now: f64,
    /// How many agents there have been.
    joined: usize,
    seed: Seed,
    rng: Box<dyn Rng>,
}

#[derive(Default)]
pub struct Recovered {
    pub parallel_time: f64,
    pub saw_two_leaders: bool,
    pub saw_no_leader: bool,
}

impl Fleet {
    /// Several roll calls of the slowest graph here, with torn meetings.
    pub const FORGET_AFTER: f64 = 80.0;

    pub fn blank(world: World, n: usize, seed: Seed) -> Self {
        let rng = Box::new(seed.derive("meetings").rng());
        let mut fleet =
            Self { agents: Vec::new(), world, edges: Vec::new(), now: 0.0, joined: 0, seed, rng };
        (0..n).for_each(|_| fleet.join());
        fleet
    }

    pub fn ranked(world: World, n: usize, seed: Seed) -> Self {
        let mut fleet = Self::blank(world, n, seed);
        fleet.recover();
        fleet
    }

    /// Ranked from random states, so that the order of ranks is not that of names.
    pub fn shuffled(world: World, n: usize, seed: Seed) -> Self {
        let mut fleet = Self::blank(world, n, seed);
        for (seat, agent) in (0..).zip(&mut fleet.agents) {
            agent.memory.overwrite(&Overwrite::Random(seed.nth(seat)));
        }
        fleet.recover();
        fleet
    }

    pub fn ranks_by_label(&self) -> BTreeMap<String, u16> {
        self.agents.iter().map(|agent| agent.label.clone()).zip(self.ranks()).collect()
    }

    pub fn seat_of(&self, rank: u16) -> usize {
        self.ranks().iter().position(|&held| held == rank).unwrap()
    }

    pub fn join(&mut self) {
        let seat = self.agents.len();
        let clock_rate = if self.world.is_rough {
            *[0.95, 1.0, 1.05].choose(&mut self.rng).unwrap()
        } else {
            1.0
        };
        let memory = Memory::fresh(&self.rules(1), Seed(0));
        let label = format!("a{}-{}", self.joined, self.seed.0 % 1000);
        self.joined += 1;
        let told_ms = (self.now * clock_rate * 1e3) as u64;
        self.agents.push(Agent { memory, label, priority: 100, clock_rate, told_ms });
        self.connect(seat);
        self.announce();
    }

    /// The other's agents come with their memories.
    pub fn absorb(&mut self, other: Self) {
        for Agent { memory, label, .. } in other.agents {
            self.join();
            let agent = self.agents.last_mut().unwrap();
            (agent.memory, agent.label) = (memory, label);
        }
        self.announce();
    }

    /// The survivors get a new graph, since the old one may have fallen apart.
    pub fn kill(&mut self, seat: usize) {
        self.agents.remove(seat);
        self.edges.clear();
        (0..self.agents.len()).for_each(|seat| self.connect(seat));
        self.announce();
    }

    pub fn make_star(&mut self, hub: usize) {
        self.edges.retain(|edge| edge.contains(&hub));
    }

    /// All hear it.
    pub fn say_goodbye(&mut self, seat: usize) {
        let (label, id) =
            (self.agents[seat].label.clone(), self.agents[seat].memory.members()[0].id);
        self.kill(seat);
        self.agents.iter_mut().for_each(|it| it.memory.part_with(&label, Parting::Goodbye { id }));
    }

    pub fn edit(&mut self, seat: usize, change: impl FnOnce(&mut Value)) {
        let memory = &mut self.agents[seat].memory;
        let mut state = memory.dump().state;
        change(&mut state);
        *memory = load(memory.rules(), state);
    }

    /// Returns for how much of that `time` there was no leader.
    pub fn run(&mut self, time: f64) -> f64 {
        let (end, mut leaderless) = (self.now + time, 0);
        while self.now < end {
            self.meet();
            leaderless += u32::from(self.leaders() == 0);
        }
        f64::from(leaderless) / self.agents.len() as f64
    }

    pub fn leaders(&self) -> usize {
        self.ranks().into_iter().filter(|&rank| rank == 1).count()
    }

    pub fn is_ranked(&self) -> bool {
        let mut ranks = self.ranks();
        ranks.sort_unstable();
        ranks.into_iter().eq(1..=self.agents.len() as u16)
    }

    /// How many of those who stay have another rank once the fleet has recovered from the `event`.
    pub fn ranks_moved_by(&mut self, event: impl FnOnce(&mut Self)) -> usize {
        let before = self.ranks_by_label();
        event(self);
        self.recover();
        let after = self.ranks_by_label();
        before.iter().filter(|&(label, old)| after.get(label).is_some_and(|new| new != old)).count()
    }

    /// Until the fleet has been ranked for longer than any false name can last.
    pub fn recover(&mut self) -> Recovered {
        let hold = match self.world {
            World { knows_n: false, .. } => 1.2 * Self::FORGET_AFTER,
            World { is_complete: false, .. } => 40.0,
            World { .. } => 20.0,
        };
        let (began, mut unranked_at, mut seen) = (self.now, self.now, Recovered::default());
        while self.now < unranked_at + hold {
            let (leaders, was_ranked) = (self.leaders(), self.is_ranked());
            seen.saw_two_leaders |= leaders > 1;
            seen.saw_no_leader |= leaders == 0;
            self.meet();
            if !was_ranked {
                unranked_at = self.now;
            }
            assert!(self.now < began + 2000.0, "{self}: not ranked");
        }
        Recovered { parallel_time: unranked_at - began, ..seen }
    }

    pub fn assert_no_rank_changes(&mut self) {
        let (ranks, end) = (self.ranks(), self.now + 1.2 * Self::FORGET_AFTER);
        while self.now < end {
            self.meet();
            assert_eq!(self.ranks(), ranks, "{self}");
        }
    }

    fn ranks(&self) -> Vec<u16> {
        self.agents.iter().map(|it| it.memory.output().rank.map_or(0, |rank| rank.get())).collect()
    }

    fn rules(&self, n: usize) -> Rules {
        let forget_after = (Constant::ForgetAfter, (Self::FORGET_AFTER * 1e3) as u32);
        let muster = spec(ProtocolName::Muster);
        let without_n = [forget_after, (Constant::MostNames, 4096)].into();
        rules(&if self.world.knows_n { muster } else { Spec { overrides: without_n, ..muster } }, n)
    }

    fn announce(&mut self) {
        let rules = self.rules(self.agents.len());
        self.agents.iter_mut().for_each(|it| it.memory = it.memory.adopt(&rules, Seed(0)));
    }

    /// Gives `seat` its edges to earlier seats.
    fn connect(&mut self, seat: usize) {
        if self.world.is_complete {
            self.edges.extend((0..seat).map(|other| [other, seat]));
        } else if seat > 0 {
            for _ in 0..self.rng.random_range(1..=2) {
                self.edges.push([self.rng.random_range(0..seat), seat]);
            }
        }
    }

    fn meet(&mut self) {
        self.now += 1.0 / self.agents.len() as f64;
        let mut pair = *self.edges.choose(&mut self.rng).unwrap();
        pair.rotate_left(self.rng.random_range(0..2));
        let mut agents = self.agents.get_disjoint_mut(pair).unwrap();
        let offers = agents.each_mut().map(|agent| {
            let now_ms = (self.now * agent.clock_rate * 1e3) as u64;
            agent.memory.pass_time(now_ms - std::mem::replace(&mut agent.told_ms, now_ms));
            let mut owner = Owner::named(&agent.label);
            owner.priority = agent.priority;
            agent.memory.sign(&owner);
            agent.memory.encode()
        });
        let is_torn = self.world.is_rough && self.rng.random_ratio(3, 10);
        let (loser, coin) = (self.rng.random_range(0..2), Coin(self.rng.next_u64()));
        for (index, side) in [Side::Initiator, Side::Responder].into_iter().enumerate() {
            if !is_torn || index != loser {
                agents[index].memory.meet(side, &offers[1 - index], coin);
            }
        }
    }
}

impl fmt::Display for Fleet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "seed {}, {:?}, ranks {:?}", self.seed, self.world, self.ranks())
    }
}
