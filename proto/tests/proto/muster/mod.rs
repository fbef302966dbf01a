//! What `muster` promises, on random connected graphs, and attempts to break it.

mod fleet;
mod marks;

use rand::{RngExt, seq::IndexedRandom};
use rollcall_proto::{Constant, Overwrite, ProtocolName, Rules, Seed, Spec, SpecError};

use self::fleet::{Fleet, World};
use crate::support::{size, spec};

fn seeds(count: u64) -> impl Iterator<Item = Seed> {
    (0..count).map(Seed)
}

/// Each of the [`worlds`], with so many seeds.
fn cases(count: u64) -> impl Iterator<Item = (World, Seed)> {
    worlds().flat_map(move |world| seeds(count).map(move |seed| (world, seed)))
}

/// With n known and unknown, on a good network and on a bad one.
fn worlds() -> impl Iterator<Item = World> {
    let both = [true, false];
    both.into_iter().flat_map(move |knows_n| {
        both.map(|is_rough| World { knows_n, is_rough, is_complete: false })
    })
}

#[test]
fn it_recovers_from_arbitrary_states_and_bytes_and_then_changes_no_rank() {
    use Overwrite::{BitFlip, Bytes, Extremes, ForgedHistory, Garbage, Ghosts, Random, Wipe};
    for (world, seed) in cases(50) {
        let rng = &mut seed.derive("faults").rng();
        let mut fleet = Fleet::ranked(world, rng.random_range(2..=12), seed);
        let copied = fleet.agents[0].memory.encode();
        for agent in &mut fleet.agents {
            let noise = Vec::from_iter((0..rng.random_range(0..200)).map(|_| rng.random()));
            let faults = [Random, Extremes, Garbage, BitFlip, Wipe, Ghosts, ForgedHistory];
            agent.memory.overwrite(&match rng.random_range(0..4) {
                0 => Bytes(noise),
                1 => Bytes(copied.clone()),
                _ => faults.choose(rng).unwrap()(Seed(rng.random())),
            });
        }
        fleet.recover();
        fleet.assert_no_rank_changes();
    }
}

#[test]
fn copies_of_one_agent_come_apart_even_under_one_label() {
    for (world, seed) in cases(15) {
        let mut fleet = Fleet::ranked(world, 6, seed);
        let copied = Overwrite::Bytes(fleet.agents[0].memory.encode());
        for agent in &mut fleet.agents {
            agent.label = "raspberrypi".into();
            agent.memory.overwrite(&copied);
        }
        fleet.recover();
        fleet.assert_no_rank_changes();
    }
}

#[test]
fn a_death_moves_one_other_rank_at_most_and_a_join_or_a_wiped_follower_none() {
    type Mishap = fn(&mut Fleet, usize);
    let mishaps: [(&str, usize, Mishap); 4] = [
        ("the leader's death", 1, |fleet, _| fleet.kill(fleet.seat_of(1))),
        ("a follower's death", 1, Fleet::kill),
        ("a join", 0, |fleet, _| fleet.join()),
        ("a wiped follower", 0, |fleet, at| {
            fleet.agents[at].memory.overwrite(&Overwrite::Wipe(Seed(0)))
        }),
    ];
    for world in worlds() {
        // Without n, each death is waited out.
        let each = if world.knows_n { 150 } else { 30 };
        let mut with_two_leaders = Vec::new();
        for (name, most, mishap) in mishaps {
            for seed in seeds(each).map(|seed| seed.derive(name)) {
                let rng = &mut seed.rng();
                let mut fleet = Fleet::shuffled(world, rng.random_range(3..=10), seed);
                let before = fleet.ranks_by_label();
                let follower = fleet.seat_of(rng.random_range(2..=before.len() as u16));
                mishap(&mut fleet, follower);
                if fleet.recover().saw_two_leaders {
                    with_two_leaders.push((name, seed));
                }
                let after = fleet.ranks_by_label();
                let has_moved = |(label, old): &(&String, &u16)| {
                    after.get(*label).is_some_and(|new| new != *old)
                };
                let moved = before.iter().filter(has_moved).count();
                assert!(moved <= most, "{name}, {fleet}: from {before:?} to {after:?}");
            }
        }
        let trials = each as usize * mishaps.len();
        println!("{world:?}: two leaders in {} of {trials}", with_two_leaders.len());
        assert!(with_two_leaders.len() * 100 < trials, "{world:?}: {with_two_leaders:?}");
    }
}

#[test]
fn a_death_is_repaired_in_the_reference_time() {
    let world = World { knows_n: true, is_rough: false, is_complete: true };
    for (n, trials, references) in
        [(5, 400, [5.2, 0.9]), (16, 150, [5.8, 2.5]), (64, 8, [7.2, 4.2])]
    {
        let means = [false, true].map(|is_follower| {
            let time = |seed: Seed| {
                let mut fleet = Fleet::ranked(world, n, seed);
                let rank = if is_follower { seed.rng().random_range(2..=n as u16) } else { 1 };
                fleet.kill(fleet.seat_of(rank));
                fleet.recover().parallel_time
            };
            seeds(trials).map(time).sum::<f64>() / trials as f64
        });
        println!("n = {n}: the leader dies {:.1}, a follower {:.1}", means[0], means[1]);
        assert!(means.iter().zip(references).all(|(mean, reference)| *mean <= 1.15 * reference));
    }
}

#[test]
fn a_restarted_agent_has_its_rank_back_long_before_its_old_name_is_forgotten() {
    let world = World { knows_n: false, is_rough: true, is_complete: false };
    for seed in seeds(48) {
        let mut fleet = Fleet::shuffled(world, 6, seed);
        let (before, seat) = (fleet.ranks_by_label(), fleet.seat_of(1 + seed.0 as u16 % 6));
        fleet.agents[seat].memory.overwrite(&Overwrite::Wipe(seed));
        let time = fleet.recover().parallel_time;
        assert_eq!(fleet.ranks_by_label(), before, "{fleet}");
        assert!(time < Fleet::FORGET_AFTER / 2.0, "{fleet}: it took {time}");
    }
}

#[test]
fn the_leader_never_stands_down_for_a_corrupted_follower() {
    use Overwrite::{BitFlip, Garbage, Ghosts, Random};
    for (world, seed) in cases(24) {
        let mut fleet = Fleet::ranked(world, 6, seed);
        let (leader, follower) = (fleet.seat_of(1), fleet.seat_of(2));
        let fault = [Random, Garbage, BitFlip, Ghosts][seed.0 as usize % 4];
        fleet.agents[follower].memory.overwrite(&fault(seed));
        assert!(!fleet.recover().saw_no_leader, "{fleet}");
        assert_eq!(fleet.seat_of(1), leader, "{fleet}");
    }
}

#[test]
fn without_n_the_larger_of_two_fleets_keeps_its_ranks_when_they_merge() {
    let world = World { knows_n: false, is_rough: true, is_complete: false };
    for seed in seeds(40) {
        let mut fleet = Fleet::shuffled(world, 6, seed);
        let before = fleet.ranks_by_label();
        fleet.absorb(Fleet::ranked(world, 2 + seed.0 as usize % 4, seed.derive("small")));
        fleet.recover();
        let after = fleet.ranks_by_label();
        assert!(
            before.iter().all(|(label, rank)| after[label] == *rank),
            "{fleet}: from {before:?}"
        );
    }
}

#[test]
fn without_n_it_must_be_able_to_forget() {
    let overrides = [(Constant::MostNames, 64)].into();
    let rules = Rules::new(&Spec { overrides, ..spec(ProtocolName::Muster) }, size(4));
    assert_eq!(rules.unwrap_err(), SpecError::NeverForgets);
}
