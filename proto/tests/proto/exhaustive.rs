//! The silent protocols, checked over every configuration of a small fleet.
//!
//! Pairs are drawn uniformly, so a fleet becomes ranked with probability 1 exactly if a ranked
//! configuration can be reached from each of the finitely many that there are.

use std::collections::HashMap;

use rollcall_proto::{Coin, Constant, Protocol, ProtocolName, Rules, Seed, Spec, Tuning, Visitor};
use serde_json::{Value, json};

use crate::{
    states::{F, L, resetting, settled, unsettled},
    support::{rules, size, spec},
};

/// No field of a legal state is as great as this, in any fleet that is checked.
const FIELD_LIMIT: u8 = 8;

/// A multiset of states, as ascending indices into the list of legal ones.
type Configuration = Vec<usize>;

#[derive(Debug, PartialEq)]
struct Verdict {
    configurations: usize,
    /// Configurations from which no meetings lead to a ranked one.
    doomed: usize,
    /// Ranked configurations in which some meeting changes a state.
    restless: usize,
}

/// A protocol as tables over its legal states.
struct Model {
    n: usize,
    ranks: Vec<Option<u16>>,
    /// By initiator, then by responder.
    meetings: Vec<Vec<[usize; 2]>>,
}

impl Model {
    /// The states of `rules`, with the transition that its protocol has in a fleet of `meets_as`.
    fn new(rules: &Rules, meets_as: usize) -> Self {
        struct Tabulate<'a>(&'a Spec, usize);
        impl Visitor for Tabulate<'_> {
            type Result = Model;

            fn visit<P: Protocol>(self, protocol: &P) -> Model {
                let states = legal_states(protocol, self.0.protocol);
                let transition = P::new(&mut Tuning::new(self.0, size(self.1))).unwrap();
                let meet = |a: &P::State, b: &P::State| {
                    let (mut a, mut b) = (a.clone(), b.clone());
                    transition.meet(&mut a, &mut b, Coin(0));
                    [a, b].map(|new| states.iter().position(|state| *state == new).unwrap())
                };
                let rank = |state| protocol.output(state).rank.map(|rank| rank.get());
                let row = |a| states.iter().map(|b| meet(a, b)).collect();
                Model {
                    n: protocol.n().count(),
                    ranks: states.iter().map(rank).collect(),
                    meetings: states.iter().map(row).collect(),
                }
            }
        }
        rules.visit(Tabulate(rules.spec(), meets_as))
    }

    fn configurations(&self) -> Vec<Configuration> {
        let with_one_more = |fewer: Configuration| {
            let least = fewer.last().copied().unwrap_or(0);
            (least..self.ranks.len()).map(move |state| [&fewer[..], &[state]].concat())
        };
        (0..self.n).fold(vec![vec![]], |all, _| all.into_iter().flat_map(with_one_more).collect())
    }

    fn is_ranked(&self, agents: &Configuration) -> bool {
        (1..=self.n as u16).all(|rank| agents.iter().any(|&state| self.ranks[state] == Some(rank)))
    }

    /// What each meeting that changes a state leads to.
    fn successors(&self, agents: &Configuration) -> impl Iterator<Item = Configuration> {
        let pairs = (0..self.n).flat_map(|a| (0..self.n).map(move |b| (a, b)));
        pairs.filter(|(a, b)| a != b).filter_map(|(a, b)| {
            let mut next = agents.clone();
            [next[a], next[b]] = self.meetings[agents[a]][agents[b]];
            (next != *agents).then(|| {
                next.sort_unstable();
                next
            })
        })
    }

    /// Searches backwards from the ranked configurations.
    fn check(&self) -> Verdict {
        let all = self.configurations();
        let index: HashMap<_, _> = all.iter().zip(0usize..).collect();
        let mut predecessors = vec![Vec::new(); all.len()];
        for (from, agents) in all.iter().enumerate() {
            self.successors(agents).for_each(|next| predecessors[index[&next]].push(from));
        }

        let mut frontier: Vec<_> = (0..all.len()).filter(|&at| self.is_ranked(&all[at])).collect();
        let restless = frontier.iter().filter(|&&at| self.successors(&all[at]).count() > 0).count();
        let mut doomed = vec![true; all.len()];
        while let Some(at) = frontier.pop() {
            if std::mem::take(&mut doomed[at]) {
                frontier.extend(&predecessors[at]);
            }
        }
        let doomed = doomed.into_iter().filter(|&doomed| doomed).count();
        Verdict { configurations: all.len(), doomed, restless }
    }
}

/// Every state whose fields are below the limit, legal or not.
fn candidates(protocol: ProtocolName) -> Vec<Value> {
    let fields = (0..FIELD_LIMIT).flat_map(|x| (0..FIELD_LIMIT).map(move |y| (x, y)));
    let states = |(x, y): (u8, u8)| match protocol {
        ProtocolName::NState => vec![json!({"rank": x})],
        _ => {
            let [leader, follower] = [L, F].map(|role| resetting(role, x.into(), y.into()));
            vec![settled(x.into(), y), unsettled(x.into()), leader, follower]
        }
    };
    fields.flat_map(states).collect()
}

fn legal_states<P: Protocol>(protocol: &P, name: ProtocolName) -> Vec<P::State> {
    let mut states = Vec::new();
    for json in candidates(name) {
        let mut state = serde_json::from_value(json).unwrap();
        protocol.legalize(&mut state);
        if !states.contains(&state) {
            states.push(state);
        }
    }
    // A kind of state that the candidates forget would show here.
    let rng = &mut Seed(0).rng();
    assert!((0..1000).all(|_| states.contains(&protocol.arbitrary(rng))));
    states
}

fn optimal_silent(n: usize) -> Rules {
    let overrides = [(Constant::ResetCount, 3), (Constant::Delay, 4), (Constant::ErrorCount, 4)];
    rules(&Spec { overrides: overrides.into(), ..spec(ProtocolName::OptimalSilent) }, n)
}

fn sound(configurations: usize) -> Verdict {
    Verdict { configurations, doomed: 0, restless: 0 }
}

#[test]
fn n_state_can_always_become_ranked_and_then_stays_so() {
    for (n, configurations) in [(2, 3), (3, 10), (4, 35), (5, 126), (6, 462)] {
        let model = Model::new(&rules(&spec(ProtocolName::NState), n), n);
        assert_eq!(model.check(), sound(configurations), "n = {n}");
    }
}

#[test]
fn optimal_silent_can_always_become_ranked_and_then_stays_so() {
    for (n, configurations) in [(2, 378), (3, 4960), (4, 58_905)] {
        assert_eq!(Model::new(&optimal_silent(n), n).check(), sound(configurations), "n = {n}");
    }
}

/// The transition reads n only in that guard, and the paper's `< n` is `≤ n − 1`.
#[test]
fn the_check_fails_when_correction_1_is_undone() {
    for n in 2..=4 {
        let verdict = Model::new(&optimal_silent(n), n - 1).check();
        println!("n = {n}: {verdict:?}");
        assert!(verdict.doomed > 0);
    }
}

#[test]
fn the_check_fails_when_a_ranked_fleet_can_change() {
    let mut model = Model::new(&rules(&spec(ProtocolName::NState), 3), 3);
    model.meetings[0][1] = [0, 0];
    assert_eq!(model.check(), Verdict { restless: 1, ..sound(10) });
}
