//! The smallest simulator that can run a trial.

use rollcall_proto::{
    Fault, Memory, Output, Plan, PlanError, Protocol, Recovery, Rules, Schedule, Seed, Tally,
    Trial, Visitor, codec,
};

/// In parallel time, far more than any recovery in these tests needs.
const PATIENCE: u64 = 100_000;

pub struct Fleet<'a, P: Protocol> {
    protocol: &'a P,
    schedule: Schedule,
    /// How many meetings there have been, in all and up to each agent's last.
    meetings: (u64, Vec<u64>),
    pub states: Vec<P::State>,
}

impl<'a, P: Protocol> Fleet<'a, P> {
    pub fn new(protocol: &'a P, states: Vec<P::State>, seed: Seed) -> Self {
        Self {
            protocol,
            schedule: Schedule::new(seed),
            meetings: (0, vec![0; states.len()]),
            states,
        }
    }

    /// Fresh agents, once they have ranked themselves.
    pub fn ranked(protocol: &'a P, seed: Seed) -> Self {
        let rng = &mut seed.rng();
        let states = (0..protocol.n().get()).map(|_| protocol.fresh(rng)).collect();
        let mut fleet = Self::new(protocol, states, seed);
        assert!(fleet.recover().recovered, "a fresh fleet was never ranked");
        fleet
    }

    pub fn outputs(&self) -> Vec<Output> {
        self.states.iter().map(|state| self.protocol.announce(state)).collect()
    }

    /// Holds the next meeting, if there is one, and returns both outputs before and after it.
    pub fn meet(&mut self) -> Option<[(Output, Output); 2]> {
        let draw = self.schedule.draw(self.protocol.n())?;
        let [a, b] = self.states.get_disjoint_mut([draw.initiator, draw.responder]).unwrap();
        let output = |state: &P::State| self.protocol.announce(state);
        let (old_a, old_b) = (output(a), output(b));
        let (all, last) = &mut self.meetings;
        *all += 1;
        for (state, seat) in [(&mut *a, draw.initiator), (&mut *b, draw.responder)] {
            let since = *all - std::mem::replace(&mut last[seat], *all);
            self.protocol.pass_time(state, since * 1000 / last.len() as u64);
        }
        self.protocol.meet(a, b, draw.coin);
        Some([(old_a, output(a)), (old_b, output(b))])
    }

    pub fn inject(&mut self, fault: Fault, rules: &Rules, seed: Seed) -> Result<(), PlanError> {
        let seats: Vec<_> = self.outputs().iter().map(|output| ("", output.leads())).collect();
        let plan = Plan::new(fault, None, rules.spec().protocol, &seats, seed)?;
        let copied = plan.source.map(|seat| codec::encode(&self.states[seat])).unwrap_or_default();
        for (seat, overwrite) in plan.overwrites(&[copied]) {
            overwrite.apply(self.protocol, &mut self.states[seat]);
        }
        Ok(())
    }

    pub fn recover(&mut self) -> Trial {
        let n = self.protocol.n();
        let mut tally = Tally::new(n, self.outputs());
        let mut recovery = Recovery::new(&tally, self.protocol.hold());
        let mut meetings = 0;
        while meetings < recovery.confirmed_at().unwrap_or(PATIENCE * u64::from(n.get())) {
            let Some(outputs) = self.meet() else { break };
            meetings += 1;
            for (old, new) in outputs.into_iter().filter(|(old, new)| old != new) {
                tally.replace(Some(old), Some(new));
            }
            recovery.observe(meetings, &tally);
        }
        let ranks = self.outputs().iter().map(|output| output.rank).collect();
        Trial { ranks, ..recovery.finish(meetings) }
    }
}

/// One trial of `fault`, on its default targets in a ranked fleet.
pub fn trial(rules: &Rules, fault: Fault, seed: Seed) -> Result<Trial, PlanError> {
    struct Run<'a>(&'a Rules, Fault, Seed);
    impl Visitor for Run<'_> {
        type Result = Result<Trial, PlanError>;

        fn visit<P: Protocol>(self, protocol: &P) -> Self::Result {
            let Self(rules, fault, seed) = self;
            let mut fleet = Fleet::ranked(protocol, seed);
            fleet.inject(fault, rules, seed)?;
            Ok(fleet.recover())
        }
    }
    rules.visit(Run(rules, fault, seed))
}

/// Asserts that agents which start with these memories become ranked.
#[track_caller]
pub fn assert_recovers(agents: &[Memory], seed: Seed) {
    struct Run<'a>(&'a [Memory], Seed);
    impl Visitor for Run<'_> {
        type Result = Trial;

        fn visit<P: Protocol>(self, protocol: &P) -> Trial {
            let states = self.0.iter().map(|agent| protocol.read(&agent.encode())).collect();
            Fleet::new(protocol, states, self.1).recover()
        }
    }
    assert_ranked(&agents[0].rules().visit(Run(agents, seed)));
}

/// Checks the ranks themselves, so as not to rely on the judge alone.
#[track_caller]
pub fn assert_ranked(trial: &Trial) {
    let mut ranks: Vec<_> = trial.ranks.iter().flatten().map(|rank| rank.get()).collect();
    ranks.sort_unstable();
    assert_eq!(ranks, Vec::from_iter(1..=trial.ranks.len() as u16));
    assert!(trial.recovered, "ranked, but never confirmed");
}
