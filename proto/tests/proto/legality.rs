//! Any bytes give a legal state, and nothing that a protocol does leaves the legal states.
//!
//! An agent legalizes each state that it receives and the simulator does not, so the two agree
//! only while legalizing changes nothing.

use rand::{Rng, RngExt};
use rollcall_proto::{Coin, Fault, Protocol, Rules, STATE_LIMIT_BYTES, Seed, codec};

use crate::{
    fleet::Fleet,
    support::{for_all_rules, typed},
};

const SIZES: &[usize] = &[1, 2, 3, 5, 8];

/// The varint for 2⁶⁴ − 1, and for a length that only just passes the decoder's limit.
const HUGE_LENGTHS: [&[u8]; 2] =
    [&[253, 255, 255, 255, 255, 255, 255, 255, 255], &[252, 255, 255, 255, 0]];

#[track_caller]
pub fn assert_legal<P: Protocol>(protocol: &P, state: &P::State) {
    let bytes = codec::encode(state);
    assert!(bytes.len() <= STATE_LIMIT_BYTES);
    assert_eq!(&protocol.read(&bytes), state);
    assert!(protocol.output(state).rank.is_none_or(|rank| rank.get() <= protocol.n().get()));
}

pub fn damage(mut bytes: Vec<u8>, rng: &mut impl Rng) -> Vec<u8> {
    let at = rng.random_range(0..bytes.len());
    match rng.random_range(0..7) {
        0 => bytes[at] = rng.random(),
        // Small values make plausible depths and tags, and so get past the decoder.
        1 => bytes[at] = rng.random_range(0..4),
        2 => bytes.rotate_left(at),
        3 => bytes.truncate(at),
        4 => bytes.push(rng.random()),
        5 => drop(bytes.splice(at..=at, HUGE_LENGTHS[rng.random_range(0..2)].iter().copied())),
        _ => bytes = (0..rng.random_range(0..64)).map(|_| rng.random()).collect(),
    }
    bytes
}

#[test]
fn any_bytes_become_a_legal_state_that_can_meet() {
    fn check<P: Protocol>(protocol: &P, _: &Rules, seed: Seed) {
        let rng = &mut seed.rng();
        let mut partner = protocol.arbitrary(rng);
        let mut state = protocol.read(&damage(codec::encode(&partner), rng));
        assert_legal(protocol, &state);

        protocol.meet(&mut state, &mut partner, Coin(rng.random()));
        assert_legal(protocol, &state);
    }
    for_all_rules(SIZES, 1000, |rules, seed| typed!(check(rules, seed)));
}

#[test]
fn the_decoder_refuses_huge_lengths_and_trailing_bytes() {
    for length in HUGE_LENGTHS {
        assert!(codec::decode::<String>(length).is_err());
        assert!(codec::decode::<Vec<u64>>(length).is_err());
    }
    assert_eq!(codec::decode::<u8>(&[7]).unwrap(), 7);
    assert!(codec::decode::<u8>(&[7, 0]).is_err());
}

#[test]
fn fresh_and_arbitrary_states_and_their_meetings_are_legal() {
    fn check<P: Protocol>(protocol: &P, _: &Rules, seed: Seed) {
        let rng = &mut seed.rng();
        let mut states = [protocol.arbitrary(rng), protocol.arbitrary(rng), protocol.fresh(rng)];
        for pair in [[0, 1], [1, 2], [2, 0]] {
            let [a, b] = states.get_disjoint_mut(pair).unwrap();
            assert_legal(protocol, b);
            protocol.meet(a, b, Coin(rng.random()));
            assert_legal(protocol, a);
            assert_legal(protocol, b);
        }
    }
    for_all_rules(SIZES, 300, |rules, seed| typed!(check(rules, seed)));
}

/// Arbitrary states seldom share names, so only a running fleet grows full trees.
#[test]
fn states_stay_legal_through_every_fault_and_the_meetings_after_it() {
    fn check<P: Protocol>(protocol: &P, rules: &Rules, seed: Seed) {
        let mut fleet = Fleet::ranked(protocol, seed);
        for &fault in Fault::ALL {
            if fleet.inject(fault, rules, seed).is_err() {
                continue;
            }
            for _ in 0..20 * rules.n().get() {
                fleet.states.iter().for_each(|state| assert_legal(protocol, state));
                fleet.meet();
            }
            fleet.recover();
        }
    }
    for_all_rules(&[1, 2, 3, 5], 3, |rules, seed| typed!(check(rules, seed)));
}
