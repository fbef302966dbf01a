//! `sublinear` at a size whose trees are shared, as its users meet it.

use rollcall_proto::{
    Coin, Depth, Fault, FleetSize, Memory, Protocol, Rules, Schedule, Seed, Side, Spec, SpecError,
    StateDump, codec,
};
use serde_json::json;

use crate::{
    fleet::{Fleet, assert_ranked, assert_recovers, trial},
    legality::{assert_legal, damage},
    support::{for_seeds, rules, size, sublinear, synthetic, typed},
};

/// The least fleet in which depth `log` is shared.
const N: usize = 19;

fn shared() -> Rules {
    rules(&sublinear(Depth::Log), N)
}

/// Fresh agents after so many meetings, each with the other's encoded state.
fn agents_after(meetings: usize, rules: &Rules, seed: Seed) -> Vec<Memory> {
    let fresh = |seat: u16| Memory::fresh(rules, seed.nth(seat.into()));
    let (mut agents, mut schedule) =
        (Vec::from_iter((0..rules.n().get()).map(fresh)), Schedule::new(seed));
    for draw in (0..meetings).filter_map(|_| schedule.draw(rules.n())) {
        let [a, b] = agents.get_disjoint_mut([draw.initiator, draw.responder]).unwrap();
        let (from_a, from_b) = (a.encode(), b.encode());
        a.meet(Side::Initiator, &from_b, draw.coin);
        b.meet(Side::Responder, &from_a, draw.coin);
    }
    agents
}

#[test]
fn trees_are_shared_only_where_released_agents_refuse_the_depth() {
    for (depth, largest) in [(Depth::Log, 18), (Depth::Fixed(4), 33)] {
        let shares = |n| sublinear(depth).shares_trees(size(n));
        assert_eq!([largest, largest + 1].map(shares), [false, true]);
    }
}

#[test]
fn a_size_or_depth_past_the_limits_is_refused_with_the_depth_that_fits() {
    type Make = fn(&Spec, FleetSize) -> Result<Rules, SpecError>;
    let cases: [(Make, Depth, usize, u8, u8); 5] = [
        (Rules::new, Depth::Fixed(2), 966, 2, 1),
        (Rules::new, Depth::Fixed(3), 99, 3, 2),
        (Rules::new, Depth::Log, 64, 7, 3),
        (Rules::new, Depth::Fixed(6), 13, 6, 5),
        (Rules::simulated, Depth::Log, 2048, 12, 1),
    ];
    for (make, asked, largest, depth, fits) in cases {
        assert!(make(&sublinear(asked), size(largest)).is_ok(), "{asked}");
        let n = size(largest + 1);
        assert_eq!(make(&sublinear(asked), n).err(), Some(SpecError::TooDeep { n, depth, fits }));
    }
}

#[test]
fn it_recovers_from_every_fault() {
    for rules in [shared(), rules(&synthetic(Depth::Log), N)] {
        for_seeds(&rules, 2, |rules, seed| {
            let trials = Fault::ALL.iter().filter_map(|&fault| trial(rules, fault, seed).ok());
            assert!(trials.inspect(assert_ranked).count() >= 10);
        });
    }
}

#[test]
fn damaged_bytes_become_a_legal_state_that_can_meet() {
    fn check<P: Protocol>(protocol: &P, rules: &Rules, seed: Seed) {
        let (agents, rng) = (agents_after(60, rules, seed), &mut seed.rng());
        for _ in 0..300 {
            let mut state = protocol.read(&damage(agents[0].encode(), rng));
            assert_legal(protocol, &state);
            protocol.meet(&mut state, &mut protocol.read(&agents[1].encode()), Coin(0));
            assert_legal(protocol, &state);
        }
    }
    for_seeds(&shared(), 5, |rules, seed| typed!(check(rules, seed)));
}

#[test]
fn a_dump_is_a_tree_while_that_is_small_and_opens_in_either_format() {
    fn check<P: Protocol>(protocol: &P, rules: &Rules, seed: Seed) {
        let old = Memory::read(rules, codec::encode(&Fleet::ranked(protocol, seed).states[0]));
        for (agent, format) in [(&agents_after(60, rules, seed)[0], 1), (&old, 2)] {
            let dump = agent.dump();
            assert_eq!(dump.format, format);
            let file = serde_json::from_str(&serde_json::to_string(&dump).unwrap()).unwrap();
            assert_eq!(Memory::from_dump(rules, &file).unwrap().dump(), dump);
        }

        let mut state = old.dump().state;
        state["role"]["collecting"]["tree"]["meetings"][3]["agents"] = json!([0, 99]);
        let refusal = Memory::from_dump(rules, &StateDump { state, ..old.dump() }).err().unwrap();
        assert!(refusal.to_string().contains("the agents of meeting 3"), "{refusal}");
    }
    for_seeds(&shared(), 2, |rules, seed| typed!(check(rules, seed)));
}

#[test]
fn a_fleet_recovers_when_its_size_changes_the_form() {
    for (old, new) in [(N - 1, N), (N, N - 1)] {
        let (old, new) = (rules(&sublinear(Depth::Log), old), rules(&sublinear(Depth::Log), new));
        let agents = agents_after(100, &old, Seed(1));
        let mut agents = Vec::from_iter(agents.iter().map(|it| it.adopt(&new, Seed(1))));
        agents.resize_with(new.n().count(), || Memory::fresh(&new, Seed(2)));
        assert_recovers(&agents, Seed(1));
    }
}
