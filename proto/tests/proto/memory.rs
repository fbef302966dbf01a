//! `Memory` is the typed protocol behind bytes and JSON.

use rollcall_proto::{
    DumpError, Memory, Overwrite, Protocol, ProtocolName, Rules, Schedule, Seed, Side, StateDump,
    codec,
};
use serde_json::json;

use crate::{
    fleet::{Fleet, assert_recovers},
    states::{collecting, load, settled},
    support::{for_all_rules, rules, spec, typed},
};

#[test]
fn two_memories_meet_as_the_protocol_does() {
    fn check<P: Protocol>(protocol: &P, rules: &Rules, seed: Seed) {
        let rng = &mut seed.rng();
        let mut states: Vec<_> = (0..rules.n().get()).map(|_| protocol.arbitrary(rng)).collect();
        let mut agents: Vec<_> =
            states.iter().map(|state| Memory::read(rules, codec::encode(state))).collect();
        let mut schedule = Schedule::new(seed);

        for _ in 0..300 {
            let draw = schedule.draw(rules.n()).unwrap();
            let seats = [draw.initiator, draw.responder];
            let [a, b] = states.get_disjoint_mut(seats).unwrap();
            protocol.meet(a, b, draw.coin);

            let [from_a, from_b] = seats.map(|seat| agents[seat].encode());
            agents[draw.initiator].meet(Side::Initiator, &from_b, draw.coin);
            agents[draw.responder].meet(Side::Responder, &from_a, draw.coin);
            for seat in seats {
                assert_eq!(agents[seat].encode(), codec::encode(&states[seat]));
                assert_eq!(agents[seat].output(), protocol.output(&states[seat]));
            }
        }
    }
    for_all_rules(&[2, 3, 6], 5, |rules, seed| typed!(check(rules, seed)));
}

#[test]
fn a_dump_loads_as_the_state_that_it_came_from() {
    for_all_rules(&[1, 2, 8], 30, |rules, seed| {
        let mut agent = Memory::fresh(rules, seed);
        agent.overwrite(&Overwrite::Random(seed));
        let file = serde_json::to_string(&agent.dump()).unwrap();
        let loaded = Memory::from_dump(rules, &serde_json::from_str(&file).unwrap()).unwrap();
        assert_eq!(loaded.encode(), agent.encode());
    });
}

#[test]
fn a_dump_that_does_not_fit_is_refused() {
    let rules = rules(&spec(ProtocolName::Sublinear), 4);
    let good = Memory::fresh(&rules, Seed(0)).dump();
    let refusal = |dump| Memory::from_dump(&rules, &dump).err().unwrap();

    assert!(matches!(refusal(StateDump { format: 3, ..good.clone() }), DumpError::Newer(3)));
    let foreign = StateDump { protocol: ProtocolName::NState, ..good.clone() };
    assert!(matches!(refusal(foreign), DumpError::OtherProtocol { .. }));

    let named = |name: &str| collecting(name, None, &[], &[]);
    for state in [json!(null), settled(1, 0), named("012"), named(&"0".repeat(64))] {
        assert!(matches!(refusal(StateDump { state, ..good.clone() }), DumpError::Shape(_)));
    }
}

#[test]
fn a_fleet_that_adopts_another_size_recovers() {
    fn check<P: Protocol>(protocol: &P, old: &Rules, seed: Seed) {
        let states = Fleet::ranked(protocol, seed).states;
        for n in [1, 3, 5, 7] {
            let new = rules(old.spec(), n);
            let adopt = |state| Memory::read(old, codec::encode(state)).adopt(&new, seed);
            let newcomers = (0..).map(|seat| Memory::fresh(&new, seed.nth(seat)));
            let agents: Vec<_> = states.iter().map(adopt).chain(newcomers).take(n).collect();
            assert_recovers(&agents, seed);
        }
    }
    for_all_rules(&[1, 4], 3, |rules, seed| typed!(check(rules, seed)));
}

#[test]
fn adopting_keeps_what_is_still_legal() {
    let at = |n| rules(&spec(ProtocolName::OptimalSilent), n);
    let agent = load(&at(8), settled(6, 1));
    assert_eq!(agent.adopt(&at(9), Seed(0)).dump().state, settled(6, 1));
    assert_eq!(agent.adopt(&at(5), Seed(0)).dump().state, settled(5, 1));
}

#[test]
fn adopting_another_protocol_starts_afresh() {
    let agent = load(&rules(&spec(ProtocolName::OptimalSilent), 8), settled(6, 1));
    let other = rules(&spec(ProtocolName::Sublinear), 8);
    assert_eq!(agent.adopt(&other, Seed(3)).dump(), Memory::fresh(&other, Seed(3)).dump());
}
