//! Follows the logged ranks of the whole fleet from each fault to its recovery.

use rollcall_api::contact_log::{Event, HEARTBEAT_MS};
use rollcall_net::AgentName;
use rollcall_proto::{
    Constant, Constants, Fault, FleetSize, LastChanges, Output, Phase, Rank, Recovery, Tally, Trial,
};

use super::{clocks::Clocks, logs::AgentRun, trace::Trace};

/// Faults of one kind on different agents are one injection if they are this close.
const INJECTION_MS: i64 = 5000;

/// Clocks are never quite in line, so an effect may seem to come this long before its cause.
const LEAST_SLACK_MS: i64 = 50;

pub struct Measured {
    pub fault: Fault,
    pub n: FleetSize,
    pub agents: Vec<AgentName>,
    /// Those of them that the fault struck.
    pub targets: Vec<AgentName>,
    /// Whether the next fault came before the ranks did. If the trial has not recovered and this is
    /// false, the logs end first.
    pub is_cut_off_by_fault: bool,
    pub constants: Constants,
    pub trial: Trial,
}

/// Something that happened to the run at this index.
#[derive(Clone, Copy)]
struct Moment {
    at_ms: i64,
    run: usize,
    change: Change,
}

#[derive(Clone, Copy, PartialEq)]
enum Change {
    Start,
    Rank(Option<Rank>),
    Fault(Fault),
    Stop,
    /// A heartbeat is overdue: the log was fetched, or the agent died.
    Silence,
}

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Gone,
    /// It may be running, with any rank.
    Unknown,
    Running {
        run: usize,
        rank: Option<Rank>,
    },
}

impl Presence {
    fn after(self, &Moment { run, change, .. }: &Moment) -> Self {
        let is_current = matches!(self, Self::Running { run: it, .. } if it == run);
        match change {
            Change::Start => Self::Running { run, rank: None },
            Change::Rank(rank) if is_current => Self::Running { run, rank },
            Change::Stop if is_current => Self::Gone,
            Change::Silence if is_current => Self::Unknown,
            _ => self,
        }
    }
}

/// Every seat of the trace, at one moment.
#[derive(Clone)]
struct Fleet<'a> {
    runs: &'a [AgentRun],
    clocks: &'a Clocks,
    trace: &'a Trace,
    seats: Vec<Presence>,
}

pub fn find(runs: &[AgentRun], clocks: &Clocks, trace: &Trace) -> Vec<Measured> {
    let mut seats = vec![Presence::Unknown; trace.names.len()];
    runs.iter().for_each(|run| seats[trace.seat(&run.name)] = Presence::Gone);
    let (mut fleet, mut measured) = (Fleet { runs, clocks, trace, seats }, Vec::new());
    let moments = moments(runs, clocks);
    let mut rest = moments.as_slice();
    while let Some(first) = rest.first() {
        let (now, later) = rest.split_at(injection_length(rest));
        if let Change::Fault(fault) = first.change {
            measured.extend(fleet.clone().measure(fault, now, later));
        }
        now.iter().for_each(|moment| fleet.apply(moment));
        rest = later;
    }
    measured
}

fn moments(runs: &[AgentRun], clocks: &Clocks) -> Vec<Moment> {
    let mut moments = Vec::new();
    for (index, run) in runs.iter().enumerate() {
        let changes = run.lines.iter().filter_map(|line| match line.event {
            Event::Run { .. } => Some((line.ms, Change::Start)),
            Event::Standing { rank, .. } => Some((line.ms, Change::Rank(rank.and_then(Rank::new)))),
            Event::Fault { fault } => Some((line.ms, Change::Fault(fault))),
            Event::Stop => Some((line.ms, Change::Stop)),
            Event::Contact { .. } | Event::Heartbeat | Event::Lost { .. } => None,
        });
        let end = run.lines.last().map(|line| (line.ms + HEARTBEAT_MS, Change::Silence));
        moments.extend(changes.chain(end).map(|(ms, change)| Moment {
            at_ms: clocks.time_ms(run.id, ms),
            run: index,
            change,
        }));
    }
    moments.sort_by_key(|moment| moment.at_ms);
    moments
}

/// How many of the `moments` pass until the fault that they begin with has struck everyone, and
/// shows in the ranks. One if they begin with something else.
fn injection_length(moments: &[Moment]) -> usize {
    let (first, mut struck, mut last_ms) = (moments[0], Vec::new(), None);
    let window = moments.iter().take_while(|it| it.at_ms <= first.at_ms + INJECTION_MS);
    let mut length = 1;
    for (place, moment) in window.enumerate() {
        match moment.change {
            Change::Fault(_) if moment.change == first.change && !struck.contains(&moment.run) => {
                struck.push(moment.run);
                (last_ms, length) = (Some(moment.at_ms), place + 1);
            }
            Change::Fault(_) => break,
            _ if last_ms.is_none() => break,
            // An agent logs the rank that a fault has left it within a millisecond.
            Change::Rank(_) if last_ms >= Some(moment.at_ms - 1) => length = place + 1,
            _ => {}
        }
    }
    length
}

impl Fleet<'_> {
    fn seat(&self, moment: &Moment) -> usize {
        self.trace.seat(&self.runs[moment.run].name)
    }

    fn apply(&mut self, moment: &Moment) {
        let seat = self.seat(moment);
        self.seats[seat] = self.seats[seat].after(moment);
    }

    fn forget_those_unseen(&mut self, from_ms: i64, to_ms: i64) {
        for (seat, presence) in self.seats.iter_mut().enumerate() {
            if *presence == Presence::Unknown && !self.trace.is_seen_between(seat, from_ms, to_ms) {
                *presence = Presence::Gone;
            }
        }
    }

    /// A ranking counts once it has lasted for the time to forget, by when no false name is left,
    /// or until the fleet is disturbed again.
    fn measure(mut self, fault: Fault, injection: &[Moment], later: &[Moment]) -> Option<Measured> {
        let (began_ms, constants) = (injection[0].at_ms, &self.runs[injection[0].run].constants);
        let hold_ms = i64::from(constants.get(&Constant::ForgetAfter).copied().unwrap_or_default());
        self.forget_those_unseen(began_ms - hold_ms, began_ms);
        let members = Vec::from_iter(self.present());
        let (n, before) = (FleetSize::new(members.len())?, self.ranks(&members));

        injection.iter().for_each(|moment| self.apply(moment));
        let (mut recovery, mut last_changes) =
            (Recovery::new(&self.tally()?, 0), LastChanges::default());
        let (mut now_ms, mut meetings) = (injection.last()?.at_ms, 0);
        // Unless the fleet recovers, the trial runs for as long as the logs follow it.
        let (mut followed_to_ms, mut is_cut_off_by_fault) = (now_ms, false);
        let slack_ms = LEAST_SLACK_MS.max(2 * self.clocks.agreement_ms as u32 as i64);
        for (place, moment) in later.iter().enumerate() {
            let (seat, old) = (self.seat(moment), self.seats[self.seat(moment)]);
            let new = old.after(moment);
            let is_fault = matches!(moment.change, Change::Fault(_));
            // A change of n alone is logged too.
            if new == old && !is_fault {
                continue;
            }
            let silence_ms = if moment.change == Change::Silence { HEARTBEAT_MS as i64 } else { 0 };
            (followed_to_ms, is_cut_off_by_fault) =
                (now_ms.max(moment.at_ms - silence_ms), is_fault);
            let mut soon =
                later[place..].iter().take_while(|it| it.at_ms <= moment.at_ms + slack_ms);
            let is_disturbed = soon.any(|it| !matches!(it.change, Change::Rank(_)));
            let has_lasted = is_disturbed || moment.at_ms - now_ms >= hold_ms;
            if is_fault
                || new == Presence::Unknown
                || has_lasted && recovery.ranked_since().is_some()
            {
                break;
            }
            self.seats[seat] = new;
            let Some(tally) = self.tally() else { break };
            (now_ms, meetings) =
                (moment.at_ms, meetings.max(self.meetings(began_ms, moment.at_ms)));
            last_changes.note(seat);
            recovery.observe(meetings, &tally);
        }

        if recovery.ranked_since().is_none() {
            (now_ms, meetings) =
                (followed_to_ms, meetings.max(self.meetings(began_ms, followed_to_ms)));
        }
        let (trial, ranks) = (recovery.finish(meetings), self.ranks(&members));
        let seconds_until = |ms: i64| (ms - began_ms) as f64 / 1e3;
        let roll_call_ms = self.trace.roll_call_ends_ms(&members, began_ms);
        let last_right = last_changes.agents().filter(|_| trial.recovered);
        let trial = Trial {
            seconds: Some(seconds_until(now_ms)),
            contact_seconds: Some(seconds_until(now_ms)),
            roll_call: roll_call_ms.map(|ms| n.parallel_time(self.meetings(began_ms, ms))),
            roll_call_seconds: roll_call_ms.map(seconds_until),
            fault_at_seconds: Some(self.trace.seconds_into(began_ms)),
            last_right: last_right.map(|seat| self.trace.names[seat].to_string()).collect(),
            ..trial.with_ranks(&before, ranks)
        };
        let agents = members.iter().map(|&seat| self.trace.names[seat].clone()).collect();
        let struck = injection.iter().filter(|moment| matches!(moment.change, Change::Fault(_)));
        let mut targets = Vec::from_iter(struck.map(|moment| self.runs[moment.run].name.clone()));
        targets.sort();
        let (constants, is_cut_off_by_fault) =
            (constants.clone(), is_cut_off_by_fault && !trial.recovered);
        Some(Measured { fault, n, agents, targets, is_cut_off_by_fault, constants, trial })
    }

    fn present(&self) -> impl Iterator<Item = usize> {
        (0..self.seats.len()).filter(|&seat| self.seats[seat] != Presence::Gone)
    }

    fn ranks(&self, seats: &[usize]) -> Vec<Option<Rank>> {
        let rank = |&seat: &usize| match self.seats[seat] {
            Presence::Running { rank, .. } => rank,
            Presence::Gone | Presence::Unknown => None,
        };
        seats.iter().map(rank).collect()
    }

    /// Agents of which nothing is known are taken to hold ranks that nobody else does.
    fn tally(&self) -> Option<Tally> {
        let present = Vec::from_iter(self.present());
        let (unknown, running): (Vec<_>, Vec<_>) =
            present.iter().partition(|&&seat| self.seats[seat] == Presence::Unknown);
        let (n, mut ranks) = (FleetSize::new(present.len())?, self.ranks(&running));
        ranks.sort_unstable();
        let free = (1..=n.get()).map(Rank::new).filter(|rank| ranks.binary_search(rank).is_err());
        let outputs = ranks.iter().copied().chain(free.take(unknown.len())).map(|rank| Output {
            rank,
            phase: if rank.is_some() { Phase::Settled } else { Phase::Collecting },
        });
        Some(Tally::new(n, outputs)).filter(|_| !running.is_empty())
    }

    /// Both agents count a meeting. Between two lines of a log, they are taken to be evenly spread.
    fn meetings(&self, from_ms: i64, to_ms: i64) -> u64 {
        let count = |run: &AgentRun, at_ms: i64| {
            let time_ms = |index: usize| self.clocks.time_ms(run.id, run.lines[index].ms) as f64;
            let next = run.lines.partition_point(|it| self.clocks.time_ms(run.id, it.ms) <= at_ms);
            let (a, b) = (next.saturating_sub(1), next.min(run.lines.len() - 1));
            let share =
                if a == b { 0.0 } else { (at_ms as f64 - time_ms(a)) / (time_ms(b) - time_ms(a)) };
            run.lines[a].meetings as f64 * (1.0 - share) + run.lines[b].meetings as f64 * share
        };
        let halves: f64 = self.runs.iter().map(|run| count(run, to_ms) - count(run, from_ms)).sum();
        (halves / 2.0).round().clamp(0.0, u32::MAX.into()) as u64
    }
}
