//! However orders and words are delayed, agendas do what the protocol does in sequence.

use std::collections::VecDeque;

use rand::RngExt;
use rollcall_net::message::Outcome;
use rollcall_proto::{
    Draw, Overwrite, Owner, Protocol, ProtocolName, Rules, Schedule, Seed, Side, Spec, Visitor,
    codec,
};

use super::fleet::{Fleet, size};

const MEETINGS: usize = 200;

/// The run with no agenda, no memory and no encoding between meetings.
struct InSequence<'a> {
    start: Vec<Option<Vec<u8>>>,
    draws: &'a [Draw],
}

impl Visitor for InSequence<'_> {
    type Result = Vec<Option<Vec<u8>>>;

    fn visit<P: Protocol>(self, protocol: &P) -> Self::Result {
        let mut states: Vec<_> = self.start.iter().flatten().map(|s| protocol.read(s)).collect();
        for draw in self.draws {
            let [a, b] = states.get_disjoint_mut([draw.initiator, draw.responder]).unwrap();
            [&mut *a, b].into_iter().for_each(|state| protocol.sign(state, &Owner::default()));
            protocol.meet(a, b, draw.coin);
        }
        states.iter().map(|state| Some(codec::encode(state))).collect()
    }
}

fn run_with_delays(fleet: &mut Fleet, draws: &[Draw], seed: Seed) {
    let n = fleet.agents.len();
    let mut orders = vec![VecDeque::new(); n];
    for (step, &draw) in (0..).zip(draws) {
        orders[draw.initiator].push_back((step, draw, Side::Initiator));
        orders[draw.responder].push_back((step, draw, Side::Responder));
    }
    let mut rng = seed.rng();
    // A correct run needs far fewer turns. The bound makes a deadlock fail instead of hang.
    for _ in 0..1000 * MEETINGS {
        if fleet.is_idle() && orders.iter().all(VecDeque::is_empty) {
            return;
        }
        let seat = rng.random_range(0..n);
        match rng.random_range(0..8) {
            0 => {
                if let Some((step, draw, side)) = orders[seat].pop_front() {
                    assert!(fleet.order(step, draw, side));
                }
            }
            1 | 2 => fleet.agents[seat].work(),
            _ => _ = fleet.deliver(rng.random_range(0..n), seat),
        }
    }
    panic!("the agendas are stuck");
}

#[test]
fn any_delays_give_the_sequential_run() {
    for &protocol in ProtocolName::ALL {
        for seed in (0..20).map(Seed) {
            let (spec, n) = (Spec { protocol, ..Spec::default() }, 2 + seed.0 as usize % 5);
            println!("{protocol}, n = {n}, seed {seed}");
            let mut fleet = Fleet::new(&spec, n, |seat| Overwrite::Random(seed.nth(seat)));
            let mut schedule = Schedule::new(seed);
            let draws: Vec<_> = (0..MEETINGS).map(|_| schedule.draw(size(n)).unwrap()).collect();
            let in_sequence = InSequence { start: fleet.states(), draws: &draws };
            let expected = Rules::new(&spec, size(n)).unwrap().visit(in_sequence);

            run_with_delays(&mut fleet, &draws, seed.derive("delays"));
            assert_eq!(fleet.states(), expected);
            assert_eq!(fleet.outcomes().concat(), [Outcome::Applied; 2 * MEETINGS]);
        }
    }
}
