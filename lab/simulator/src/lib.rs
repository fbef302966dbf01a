//! One trial in memory: the agents' own protocol code, on the scheduler's own series of meetings.
//!
//! It is a crate of its own so that it is built for speed, which the rest of the lab is not.
//! It is a part of the `rollcall` binary, not an interface for other programs.

mod climb;
mod steps;

use std::time::{Duration, Instant};

use rollcall_contacts::{Baseline, Contacts, Meetings, RollCall, Series, Uniform, agent_names};
use rollcall_proto::{
    Draw, Fault, LastChanges, Output, Owner, Plan, PlanError, Protocol, Rank, Recovery, Rules,
    Seed, Tally, Targets, Trial, Until, Visitor, codec,
};

pub use self::{
    climb::{Climb, Progress, Summit},
    steps::Step,
};

/// The clock is read once in so many meetings.
const STRIDE: u64 = 512;

/// An agent's seat, and its output before and after a meeting.
type Change = (usize, Output, Output);

/// The seeds of one trial, the same on sockets and in the simulator.
///
/// A repeatable trial wipes every agent, lets the fleet rank itself, and then injects its fault.
/// It so depends on nothing that came before, and trials can run in any order.
#[derive(Clone, Copy, Debug)]
pub struct TrialSeeds {
    pub wipe: Seed,
    pub fault: Seed,
}

impl TrialSeeds {
    pub fn new(run: Seed, trial: u32) -> Self {
        let seed = run.nth(trial.into());
        Self { wipe: seed.derive("wipe"), fault: seed.derive("fault") }
    }
}

pub struct Simulation<'a> {
    pub rules: &'a Rules,
    /// If none, anybody meets anybody.
    pub contacts: Option<&'a Contacts>,
    pub fault: Fault,
    /// For the fault `start`: each seat's state, encoded.
    pub start: &'a [Vec<u8>],
    pub targets: Option<&'a Targets>,
    pub until: Until,
    pub seeds: TrialSeeds,
    /// For each of the two rankings.
    pub timeout: Duration,
}

impl Simulation<'_> {
    /// Returns the trial and all its meetings. Were this generic, it would be compiled as its caller is.
    pub fn run(&self) -> Result<(Trial, u64), PlanError> {
        self.rules.visit(self)
    }
}

impl Visitor for &Simulation<'_> {
    type Result = Result<(Trial, u64), PlanError>;

    fn visit<P: Protocol>(self, protocol: &P) -> Self::Result {
        let mut fleet = Fleet::new(protocol, self);
        let mut trial = fleet.rank_first()?;
        if trial.recovered {
            fleet.strike(self.fault, self.targets, self.seeds.fault)?;
            let deadline = Instant::now() + self.timeout;
            trial = fleet.recover(fleet.course(self.seeds.fault, deadline), deadline);
        }
        Ok((trial, fleet.meetings))
    }
}

/// The meetings of one recovery, and what it is measured against.
#[derive(Clone, Copy)]
struct Course {
    seed: Seed,
    /// None if the time ran out before it was known.
    baseline: Option<Baseline>,
}

struct Fleet<'a, P: Protocol> {
    protocol: &'a P,
    simulation: &'a Simulation<'a>,
    names: Vec<String>,
    states: Vec<P::State>,
    /// If the protocol keeps time: each agent's settings, and the time that it has been told of.
    told: Vec<(Owner, u64)>,
    ranks_before_fault: Vec<Option<Rank>>,
    /// Of both rankings.
    meetings: u64,
}

impl<'a, P: Protocol> Fleet<'a, P> {
    fn new(protocol: &'a P, simulation: &'a Simulation<'a>) -> Self {
        let &Simulation { rules, contacts, seeds, .. } = simulation;
        let names = agent_names(contacts, rules.n());
        let owners = names.iter().filter(|_| P::KEEPS_TIME).map(|name| Owner::named(name));
        Self {
            protocol,
            simulation,
            states: vec![protocol.fresh(&mut seeds.wipe.rng()); names.len()],
            told: owners.map(|owner| (owner, 0)).collect(),
            names,
            ranks_before_fault: Vec::new(),
            meetings: 0,
        }
    }

    /// Wipes the fleet, and lets it rank itself in uniform pairs. That is measured against nothing.
    fn rank_first(&mut self) -> Result<Trial, PlanError> {
        let &Simulation { rules, seeds, timeout, .. } = self.simulation;
        self.strike(Fault::Wipe, None, seeds.wipe)?;
        let series = Uniform::new(rules.n(), seeds.wipe);
        Ok(self.follow(series, None, Until::Recovery, Instant::now() + timeout))
    }

    fn strike(
        &mut self,
        fault: Fault,
        targets: Option<&Targets>,
        seed: Seed,
    ) -> Result<(), PlanError> {
        self.ranks_before_fault = self.ranks();
        let leads = self.outputs().map(Output::leads);
        let seats = Vec::from_iter(self.names.iter().map(String::as_str).zip(leads));
        let plan = Plan::new(fault, targets, self.simulation.rules.spec().protocol, &seats, seed)?;
        let copied = plan.source.map(|seat| [codec::encode(&self.states[seat])]);
        let states = copied.as_ref().map_or(self.simulation.start, |copied| copied);
        for (seat, overwrite) in plan.overwrites(states) {
            overwrite.apply(self.protocol, &mut self.states[seat]);
        }
        Ok(())
    }

    fn course(&self, seed: Seed, deadline: Instant) -> Course {
        let &Simulation { rules, contacts, .. } = self.simulation;
        let mut roll_call = RollCall::new(rules, contacts, &Series::on(contacts, rules.n(), seed));
        loop {
            match roll_call.advance(STRIDE) {
                None if Instant::now() < deadline => {}
                baseline => return Course { seed, baseline },
            }
        }
    }

    fn recover(&mut self, Course { seed, baseline }: Course, deadline: Instant) -> Trial {
        let &Simulation { rules, contacts, until, .. } = self.simulation;
        match contacts {
            // Compiled apart, for the protocols whose meetings take a few nanoseconds.
            None => self.follow(Uniform::new(rules.n(), seed), baseline, until, deadline),
            Some(it) => self.follow(it.series(rules.n(), seed), baseline, until, deadline),
        }
    }

    fn follow(
        &mut self,
        mut series: impl Meetings,
        baseline: Option<Baseline>,
        until: Until,
        deadline: Instant,
    ) -> Trial {
        self.restart_clocks();
        let mut tally = Tally::new(self.simulation.rules.n(), self.outputs());
        let hold = baseline.map_or(self.simulation.rules.hold(), |baseline| baseline.hold);
        let mut recovery = Recovery::new(&tally, hold).until(until);
        let cutoff = baseline.and_then(|baseline| baseline.cutoff()).unwrap_or(u64::MAX);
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
        let mut trial =
            recovery.finish(meetings).with_ranks(&self.ranks_before_fault, self.ranks());
        if trial.recovered {
            trial.last_right = last_changes.agents().map(|seat| self.names[seat].clone()).collect();
        }
        let end_ms = if trial.recovered { ended_ms } else { series.now_ms() };
        match baseline {
            Some(baseline) => baseline.complete(trial, end_ms),
            None => trial,
        }
    }

    /// Each series counts its time from 0.
    fn restart_clocks(&mut self) {
        self.told.iter_mut().for_each(|(_, told_ms)| *told_ms = 0);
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

    fn outputs(&self) -> impl Iterator<Item = Output> {
        self.states.iter().map(|state| self.protocol.announce(state))
    }

    fn ranks(&self) -> Vec<Option<Rank>> {
        self.outputs().map(|output| output.rank).collect()
    }
}
