//! The agents of one simulated trial.

use std::time::{Duration, Instant};

use rollcall_contacts::{Baseline, Contacts, Meetings, RollCall, Series, Uniform, agent_names};
use rollcall_proto::{
    Draw, Fault, LastChanges, Output, Owner, Plan, PlanError, Protocol, Rank, Recovery, Rules,
    Seed, Tally, Targets, Trial, Until, codec,
};

use crate::Simulation;

/// The clock is read once in so many meetings.
const STRIDE: u64 = 512;

/// An agent's seat, and its output before and after a meeting.
type Change = (usize, Output, Output);

pub struct Fleet<'a, P: Protocol> {
    protocol: &'a P,
    rules: &'a Rules,
    timeout: Duration,
    names: Vec<String>,
    states: Vec<P::State>,
    /// If the protocol keeps time: each agent's settings, and the time that it has been told of.
    told: Vec<(Owner, u64)>,
    ranks_before_fault: Vec<Option<Rank>>,
    /// In all.
    pub meetings: u64,
}

impl<'a, P: Protocol> Fleet<'a, P> {
    pub fn new(protocol: &'a P, simulation: &Simulation<'a>) -> Self {
        let &Simulation { rules, contacts, timeout, wipe_seed, .. } = simulation;
        let names = agent_names(contacts, rules.n());
        let owners = names.iter().filter(|_| P::KEEPS_TIME).map(|name| Owner::named(name));
        Self {
            protocol,
            rules,
            timeout,
            states: vec![protocol.fresh(&mut wipe_seed.rng()); names.len()],
            told: owners.map(|owner| (owner, 0)).collect(),
            names,
            ranks_before_fault: Vec::new(),
            meetings: 0,
        }
    }

    pub fn strike(
        &mut self,
        fault: Fault,
        targets: Option<&Targets>,
        seed: Seed,
    ) -> Result<(), PlanError> {
        self.ranks_before_fault = self.ranks();
        let leads = self.outputs().map(Output::leads);
        let seats = Vec::from_iter(self.names.iter().map(String::as_str).zip(leads));
        let plan = Plan::new(fault, targets, self.rules.spec().protocol, &seats, seed)?;
        let copied = plan.source.map(|seat| codec::encode(&self.states[seat])).unwrap_or_default();
        for (seat, overwrite) in plan.overwrites(&copied) {
            overwrite.apply(self.protocol, &mut self.states[seat]);
        }
        Ok(())
    }

    /// A first ranking, which is measured against nothing.
    pub fn recover_uniformly(&mut self, seed: Seed) -> Trial {
        let series = Uniform::new(self.rules.n(), seed);
        self.follow(series, None, Until::Recovery, Instant::now() + self.timeout)
    }

    pub fn recover(&mut self, contacts: Option<&Contacts>, until: Until, seed: Seed) -> Trial {
        let (n, deadline) = (self.rules.n(), Instant::now() + self.timeout);
        let series = contacts.map_or_else(|| Series::uniform(n, seed), |it| it.series(n, seed));
        let mut roll_call = RollCall::new(self.rules, contacts, &series);
        let baseline = loop {
            match roll_call.advance(STRIDE) {
                None if Instant::now() < deadline => {}
                baseline => break baseline,
            }
        };
        match contacts {
            // Compiled apart, for the protocols whose meetings take a few nanoseconds.
            None => self.follow(Uniform::new(n, seed), baseline, until, deadline),
            Some(_) => self.follow(series, baseline, until, deadline),
        }
    }

    fn follow(
        &mut self,
        mut series: impl Meetings,
        baseline: Option<Baseline>,
        until: Until,
        deadline: Instant,
    ) -> Trial {
        self.told.iter_mut().for_each(|(_, told_ms)| *told_ms = 0);
        let mut tally = Tally::new(self.rules.n(), self.outputs());
        let hold = baseline.map_or(self.rules.hold(), |baseline| baseline.hold);
        let mut recovery = Recovery::new(&tally, hold).until(until);
        let cutoff = baseline.and_then(|baseline| baseline.cutoff).unwrap_or(u64::MAX);
        let (mut meetings, mut ended_ms, mut last_changes) = (0, 0, LastChanges::default());
        loop {
            let next_look = (meetings / STRIDE + 1) * STRIDE;
            let end = recovery.confirmed_at().unwrap_or(u64::MAX).min(cutoff);
            if meetings >= end {
                break;
            }
            let (held, changes) =
                self.meet_until_change(&mut series, end.min(next_look) - meetings);
            meetings += held;
            if let Some(changes) = changes {
                for (seat, old, new) in changes {
                    tally.replace(Some(old), Some(new));
                    (old.rank != new.rank).then(|| last_changes.note(seat));
                }
                recovery.observe(meetings, &tally);
                if recovery.ends_at() == Some(meetings) {
                    ended_ms = series.now_ms();
                }
            }
            if meetings == next_look && Instant::now() >= deadline {
                break;
            }
        }
        self.meetings += meetings;
        let trial = self.describe(recovery.finish(meetings), &last_changes);
        let end_ms = if trial.recovered { ended_ms } else { series.now_ms() };
        match baseline {
            Some(baseline) => baseline.complete(trial, end_ms),
            None => trial,
        }
    }

    /// The hot loop. Returns how many meetings it held, and the last pair if its outputs changed.
    #[inline(never)]
    fn meet_until_change(
        &mut self,
        series: &mut impl Meetings,
        at_most: u64,
    ) -> (u64, Option<[Change; 2]>) {
        let (protocol, states) = (self.protocol, self.states.as_mut_slice());
        for held in 1..=at_most {
            let Some(Draw { initiator, responder, coin }) = series.draw() else { break };
            let [a, b] = states.get_disjoint_mut([initiator, responder]).expect("two seats of n");
            let (old_a, old_b) = (protocol.output(a), protocol.output(b));
            if P::KEEPS_TIME {
                for (state, seat) in [(&mut *a, initiator), (&mut *b, responder)] {
                    let ((owner, told_ms), now_ms) = (&mut self.told[seat], series.now_ms());
                    let elapsed_ms = now_ms.saturating_sub(std::mem::replace(told_ms, now_ms));
                    protocol.pass_time(state, elapsed_ms);
                    protocol.sign(state, owner);
                }
            }
            protocol.meet(a, b, coin);
            let (new_a, new_b) = (protocol.output(a), protocol.output(b));
            if old_a != new_a || old_b != new_b {
                return (held, Some([(initiator, old_a, new_a), (responder, old_b, new_b)]));
            }
        }
        (at_most, None)
    }

    /// Adds what has become of each agent.
    fn describe(&self, trial: Trial, last_changes: &LastChanges<usize>) -> Trial {
        let last_right = last_changes.agents().filter(|_| trial.recovered);
        Trial {
            last_right: last_right.map(|seat| self.names[seat].clone()).collect(),
            ..trial.with_ranks(&self.ranks_before_fault, self.ranks())
        }
    }

    fn outputs(&self) -> impl Iterator<Item = Output> {
        self.states.iter().map(|state| self.protocol.announce(state))
    }

    fn ranks(&self) -> Vec<Option<Rank>> {
        self.outputs().map(|output| output.rank).collect()
    }
}
