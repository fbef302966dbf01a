//! What `census` promises beyond the other protocols, and attempts to break it.

use rand::{RngExt, seq::IndexedRandom};
use rollcall_proto::{Memory, Overwrite, Parting, ProtocolName, Rules, Schedule, Seed, Side};
use serde_json::json;

use crate::{
    states::load,
    support::{ROLL_CALLS_OF_GRACE, extremes_trials, for_seeds, roll_call, rules, size, spec},
};

fn census(n: usize) -> Rules {
    rules(&spec(ProtocolName::Census), n)
}

/// Agents as the daemon holds them, so that n can change and meetings can tear.
struct Fleet {
    agents: Vec<Memory>,
    schedule: Schedule,
}

impl Fleet {
    fn ranked(n: usize, seed: Seed) -> Self {
        let agents = (0..n).map(|_| Memory::fresh(&census(n), seed)).collect();
        let mut fleet = Self { agents, schedule: Schedule::new(seed) };
        fleet.recover();
        fleet
    }

    fn ranks(&self) -> Vec<u16> {
        self.agents.iter().map(|agent| agent.output().rank.map_or(0, |rank| rank.get())).collect()
    }

    fn seat_of(&self, rank: u16) -> usize {
        self.ranks().iter().position(|&held| held == rank).unwrap()
    }

    /// Only the `sides` apply the meeting.
    fn meet(&mut self, sides: [bool; 2]) {
        let draw = self.schedule.draw(size(self.agents.len())).unwrap();
        let [a, b] = self.agents.get_disjoint_mut([draw.initiator, draw.responder]).unwrap();
        let (old_a, old_b) = (a.encode(), b.encode());
        if sides[0] {
            a.meet(Side::Initiator, &old_b, draw.coin);
        }
        if sides[1] {
            b.meet(Side::Responder, &old_a, draw.coin);
        }
    }

    fn recover(&mut self) {
        let (n, mut held) = (self.agents.len(), 0);
        for _ in 0..1000 * n {
            self.meet([true; 2]);
            let mut ranks = self.ranks();
            ranks.sort_unstable();
            held = if ranks.into_iter().eq(1..=n as u16) { held + 1 } else { 0 };
            if held > self.agents[0].rules().hold() {
                return;
            }
        }
        panic!("not ranked: {:?}", self.ranks());
    }

    fn run(&mut self, parallel_time: f64) {
        (0..parallel_time as usize * self.agents.len()).for_each(|_| self.meet([true; 2]));
    }

    fn join(&mut self) {
        self.agents.push(Memory::fresh(&census(2), Seed(0)));
        self.announce();
    }

    fn kill(&mut self, seat: usize) {
        self.agents.remove(seat);
        self.announce();
    }

    fn announce(&mut self) {
        let rules = census(self.agents.len());
        self.agents.iter_mut().for_each(|agent| *agent = agent.adopt(&rules, Seed(0)));
    }
}

#[test]
fn torn_meetings_change_no_rank_in_a_ranked_fleet() {
    for n in [2, 3, 16] {
        for_seeds(&census(n), 5, |_, seed| {
            let (mut fleet, rng) = (Fleet::ranked(n, seed), &mut seed.rng());
            let ranks = fleet.ranks();
            for _ in 0..10_000 {
                let (is_whole, side) = (rng.random_ratio(7, 10), rng.random::<bool>());
                fleet.meet([is_whole || side, is_whole || !side]);
                assert_eq!(fleet.ranks(), ranks);
            }
        });
    }
}

#[test]
fn the_leader_outlasts_what_happens_to_a_follower() {
    type Mishap = fn(&mut Fleet, usize, Seed);
    let mishaps: [(&str, Mishap); 7] = [
        ("wipe", |fleet, at, seed| fleet.agents[at].overwrite(&Overwrite::Wipe(seed))),
        ("random", |fleet, at, seed| fleet.agents[at].overwrite(&Overwrite::Random(seed))),
        ("garbage", |fleet, at, seed| fleet.agents[at].overwrite(&Overwrite::Garbage(seed))),
        ("bit-flip", |fleet, at, seed| fleet.agents[at].overwrite(&Overwrite::BitFlip(seed))),
        ("ghosts", |fleet, at, seed| fleet.agents[at].overwrite(&Overwrite::Ghosts(seed))),
        ("join", |fleet, _, _| fleet.join()),
        ("death", |fleet, at, _| fleet.kill(at)),
    ];
    for (n, trials) in [(5, 1000), (16, 100)] {
        for (name, mishap) in mishaps {
            let loses_the_leader = |&seed: &Seed| {
                let mut fleet = Fleet::ranked(n, seed);
                let leader = fleet.seat_of(1);
                fleet.agents.swap(0, leader);
                mishap(&mut fleet, seed.rng().random_range(1..n), seed.derive(name));
                fleet.recover();
                fleet.seat_of(1) != 0
            };
            let lost = Vec::from_iter((0..trials).map(Seed).filter(loses_the_leader));
            println!("n = {n}, {name}: lost in {} of {trials}", lost.len());
            assert!(lost.len() as u64 * 100 <= trials, "n = {n}, {name}: lost with {lost:?}");
        }
    }
}

#[test]
fn those_who_are_told_of_the_leaders_death_hold_just_the_live_names() {
    for_seeds(&census(8), 20, |_, seed| {
        let mut fleet = Fleet::ranked(8, seed);
        let leader = fleet.seat_of(1);
        let dead = fleet.agents[leader].dump().state["own"]["name"].clone();
        fleet.agents.iter_mut().for_each(|agent| agent.part_with("", Parting::LeaderGone));
        fleet.kill(leader);
        for agent in &fleet.agents {
            let others = agent.dump().state["others"].as_array().unwrap().clone();
            assert!(others.len() == 6 && others.iter().all(|entry| entry["name"] != dead));
        }
    });
}

#[test]
fn the_second_takes_over_from_a_dead_leader_and_the_rest_move_up() {
    for_seeds(&census(8), 20, |_, seed| {
        let mut fleet = Fleet::ranked(8, seed);
        let expected = Vec::from_iter(fleet.ranks().iter().map(|r| r - 1).filter(|&r| r > 0));
        fleet.kill(fleet.seat_of(1));
        fleet.recover();
        assert_eq!(fleet.ranks(), expected);
    });
}

#[test]
fn it_recovers_when_n_keeps_changing_in_mid_recovery() {
    for_seeds(&census(8), 200, |_, seed| {
        let (mut fleet, rng) = (Fleet::ranked(8, seed), &mut seed.rng());
        for _ in 0..12 {
            let seat = rng.random_range(0..fleet.agents.len());
            match rng.random_range(0..3) {
                0 if fleet.agents.len() > 2 => fleet.kill(seat),
                1 => fleet.agents[seat].overwrite(&Overwrite::Random(Seed(rng.random()))),
                _ => fleet.join(),
            }
            (0..rng.random_range(0..20)).for_each(|_| fleet.meet([true; 2]));
        }
        fleet.recover();
    });
}

#[test]
fn twenty_roll_calls_after_extremes_newcomers_go_to_the_back_and_a_death_keeps_the_order() {
    for (n, trials) in [(2, 100), (5, 200), (16, 20)] {
        for_seeds(&census(n), extremes_trials(trials), |_, seed| {
            let (mut fleet, rng) = (Fleet::ranked(n, seed), &mut seed.rng());
            for agent in &mut fleet.agents[..*[1, n / 2, n, n].choose(rng).unwrap()] {
                agent.overwrite(&Overwrite::Extremes(Seed(rng.random())));
            }
            fleet.run(ROLL_CALLS_OF_GRACE * roll_call(n));
            let mut expected = fleet.ranks();
            for rank in [n + 1, n + 2] {
                fleet.join();
                fleet.recover();
                expected.push(rank as u16);
                assert_eq!(fleet.ranks(), expected, "a join");
            }
            let seat = rng.random_range(0..n);
            let gap = expected.remove(seat);
            fleet.kill(seat);
            fleet.recover();
            fleet.run(ROLL_CALLS_OF_GRACE * roll_call(n));
            expected.iter_mut().for_each(|rank| *rank -= u16::from(*rank > gap));
            assert_eq!(fleet.ranks(), expected, "a death");
        });
        println!("census, n = {n}: no mark after {} trials", extremes_trials(trials));
    }
}

#[test]
fn generations_come_down_from_the_top_and_no_rank_changes_meanwhile() {
    for n in [2, 5, 16] {
        for_seeds(&census(n), 30, |rules, seed| {
            let entry = |seat: usize| {
                let name = json!({"generation": u32::MAX, "random": seat});
                json!({"name": name, "stamp": {"version": 0, "random": 0}, "age": 0})
            };
            let state = |seat| {
                let others = Vec::from_iter((0..n).map(entry));
                json!({"own": entry(seat), "others": others, "tick": 0, "calm": 99, "rank": seat + 1})
            };
            let agents = (0..n).map(|seat| load(rules, state(seat))).collect();
            let mut fleet = Fleet { agents, schedule: Schedule::new(seed) };
            for _ in 0..(ROLL_CALLS_OF_GRACE * roll_call(n)) as usize * n {
                fleet.meet([true; 2]);
                assert!(fleet.ranks().into_iter().eq(1..=n as u16));
            }
            let generations =
                fleet.agents.iter().map(|it| it.dump().state["own"]["name"]["generation"].as_u64());
            assert!(generations.eq((0..n as u64).map(Some)));
        });
    }
}
