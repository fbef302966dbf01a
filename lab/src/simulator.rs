//! Trials in memory: the agents' own protocol code, on the scheduler's own series of meetings.

use std::{
    num::NonZeroUsize,
    sync::Mutex,
    thread,
    time::{Duration, Instant},
};

use rollcall_api::Setup;
use rollcall_proto::{
    Draw, Fault, Output, Plan, PlanError, Protocol, Recovery, Rules, Schedule, Seed, Tally,
    Targets, Trial, Visitor, codec,
};
use tokio::sync::mpsc;

use crate::{Campaign, Cell, Finished, Run, Source, TrialSeeds};

/// The clock is read once in so many meetings.
const STRIDE: u64 = 512;

/// Runs every trial of `cells`, and blocks until all are done or nobody listens.
pub fn simulate(
    campaign: &Campaign,
    cells: &[Cell],
    threads: NonZeroUsize,
    finished: &mpsc::Sender<Finished>,
) -> Result<(), PlanError> {
    let runs = cells.iter().flat_map(|cell| cell.faults.iter().map(|&fault| (&cell.rules, fault)));
    let jobs = runs.enumerate().flat_map(|run| (0..campaign.trials).map(move |trial| (run, trial)));
    let jobs = Mutex::new(jobs);
    let next_job = || jobs.lock().ok()?.next();
    let work = || {
        while let Some(((place, (rules, fault)), number)) = next_job() {
            let (trial, work) = simulate_trial(campaign, rules, fault, number)?;
            let mut run =
                Run::new(Setup::of(rules), rules.n(), fault, campaign.seed, Source::Simulated);
            run.conditions = campaign.conditions.clone();
            if finished.blocking_send(Finished { place, run, trial, work }).is_err() {
                break;
            }
        }
        Ok(())
    };
    thread::scope(|scope| {
        let workers: Vec<_> = (0..threads.get()).map(|_| scope.spawn(work)).collect();
        let rethrow = |panic| std::panic::resume_unwind(panic);
        workers.into_iter().try_for_each(|worker| worker.join().unwrap_or_else(rethrow))
    })
}

/// The trial, and the meetings and seconds that the whole of it took to simulate.
pub fn simulate_trial(
    campaign: &Campaign,
    rules: &Rules,
    fault: Fault,
    number: u32,
) -> Result<(Trial, (u64, f64)), PlanError> {
    rules.visit(Job { campaign, rules, fault, number })
}

struct Job<'a> {
    campaign: &'a Campaign,
    rules: &'a Rules,
    fault: Fault,
    number: u32,
}

impl Visitor for Job<'_> {
    type Result = Result<(Trial, (u64, f64)), PlanError>;

    fn visit<P: Protocol>(self, protocol: &P) -> Self::Result {
        let Self { campaign, rules, fault, number } = self;
        let (seeds, began) = (TrialSeeds::new(campaign.seed, number), Instant::now());
        let states = vec![protocol.fresh(&mut seeds.wipe.rng()); rules.n().count()];
        let timeout = campaign.timeout.get();
        let mut fleet = Fleet { protocol, rules, timeout, states, meetings: 0 };

        let mut trial = fleet.inject(Fault::Wipe, None, seeds.wipe)?;
        if trial.recovered {
            trial = fleet.inject(fault, campaign.conditions.targets.as_ref(), seeds.fault)?;
        }
        Ok((Trial { number, ..trial }, (fleet.meetings, began.elapsed().as_secs_f64())))
    }
}

struct Fleet<'a, P: Protocol> {
    protocol: &'a P,
    rules: &'a Rules,
    timeout: Duration,
    states: Vec<P::State>,
    /// In all.
    meetings: u64,
}

impl<P: Protocol> Fleet<'_, P> {
    fn inject(
        &mut self,
        fault: Fault,
        targets: Option<&Targets>,
        seed: Seed,
    ) -> Result<Trial, PlanError> {
        let names: Vec<_> = self.rules.n().local_names().collect();
        let seats: Vec<_> =
            names.iter().map(String::as_str).zip(self.outputs().map(Output::leads)).collect();
        let plan = Plan::new(fault, targets, self.rules.spec().protocol, &seats, seed)?;
        let former_leader = self.leader();
        let copied = plan.source.map(|seat| codec::encode(&self.states[seat])).unwrap_or_default();
        for (seat, overwrite) in plan.overwrites(&copied) {
            overwrite.apply(self.protocol, &mut self.states[seat]);
        }

        let trial = self.recover(Schedule::new(seed));
        Ok(Trial {
            ranks: self.outputs().map(|output| output.rank).collect(),
            leader_kept: former_leader.is_some() && former_leader == self.leader(),
            ..trial
        })
    }

    fn recover(&mut self, mut schedule: Schedule) -> Trial {
        let deadline = Instant::now() + self.timeout;
        let mut tally = Tally::new(self.rules.n(), self.outputs());
        let mut recovery = Recovery::new(&tally, self.rules.hold());
        let mut meetings = 0;
        loop {
            let next_look = (meetings / STRIDE + 1) * STRIDE;
            let end = recovery.confirmed_at().unwrap_or(u64::MAX);
            if meetings >= end {
                break;
            }
            let (held, change) =
                self.meet_until_change(&mut schedule, end.min(next_look) - meetings);
            meetings += held;
            if let Some(change) = change {
                change.into_iter().for_each(|(old, new)| tally.replace(Some(old), Some(new)));
                recovery.observe(meetings, &tally);
            }
            if meetings == next_look && Instant::now() >= deadline {
                break;
            }
        }
        self.meetings += meetings;
        recovery.finish(meetings)
    }

    /// The hot loop. Returns how many meetings it held, and the old and new outputs of the last
    /// pair if they differ.
    #[inline(never)]
    fn meet_until_change(
        &mut self,
        schedule: &mut Schedule,
        at_most: u64,
    ) -> (u64, Option<[(Output, Output); 2]>) {
        let (protocol, n, states) = (self.protocol, self.rules.n(), self.states.as_mut_slice());
        for held in 1..=at_most {
            let Some(Draw { initiator, responder, coin }) = schedule.draw(n) else { break };
            let [a, b] = states.get_disjoint_mut([initiator, responder]).expect("two seats of n");
            let (old_a, old_b) = (protocol.output(a), protocol.output(b));
            protocol.meet(a, b, coin);
            let (new_a, new_b) = (protocol.output(a), protocol.output(b));
            if old_a != new_a || old_b != new_b {
                return (held, Some([(old_a, new_a), (old_b, new_b)]));
            }
        }
        (at_most, None)
    }

    fn outputs(&self) -> impl Iterator<Item = Output> {
        self.states.iter().map(|state| self.protocol.announce(state))
    }

    fn leader(&self) -> Option<usize> {
        self.outputs().position(Output::leads)
    }
}
