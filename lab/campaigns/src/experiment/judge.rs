//! From the agents' lanes to the figures.

use std::collections::BTreeMap;

use rollcall_api::plan::{Change, Role};

use super::{
    figures::Figures,
    outcome::{AgentLane, EventOutcome, Run},
    plan::What,
    records::Records,
    schedule::Experiment,
};
use crate::Spread;

/// What the fleet is like for a stretch of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Condition {
    /// 0, 1, or 2 for several.
    pub leaders: usize,
    pub is_ranked: bool,
    pub shares_a_rank: bool,
}

/// A run, swept from its start to its end.
#[derive(Default)]
pub struct Course {
    /// Each from its time until the next, or the end.
    pub conditions: Vec<(f64, Condition)>,
    leader_changes: u64,
    ranks_moved: u64,
}

impl Experiment {
    pub fn lanes(&self, records: &Records, repeat: u32) -> Vec<AgentLane> {
        let lane = |name| records.lane(name, repeat, self.plan.duration);
        records
            .note
            .names
            .iter()
            .map(|name| AgentLane { name: name.clone(), lane: lane(name) })
            .collect()
    }

    /// The run ends where the first record does that has not overflowed.
    pub fn judge(&self, hand_out: u32, repeat: u32, agents: Vec<AgentLane>) -> Run {
        let lanes = || agents.iter().filter_map(|agent| agent.lane.as_ref());
        let whole =
            lanes().filter(|lane| !lane.overflowed).map(|lane| lane.seconds).reduce(f64::min);
        let seconds = whole.unwrap_or_else(|| lanes().map(|lane| lane.seconds).fold(0.0, f64::max));
        let course = Course::of(&agents, seconds);
        let events = self.events(repeat, &agents, &course, seconds);

        let share = |holds: fn(Condition) -> bool| {
            course.time(seconds, holds) / seconds.max(f64::MIN_POSITIVE)
        };
        let agent_seconds: f64 =
            lanes().map(|lane| if lane.overflowed { seconds } else { lane.seconds }).sum();
        let bytes = lanes().map(|lane| lane.sent_bytes as f64).sum::<f64>();
        let figures = Figures {
            seconds,
            one_leader: share(|it| it.leaders == 1),
            no_leader: share(|it| it.leaders == 0),
            several_leaders: share(|it| it.leaders > 1),
            ranked: share(|it| it.is_ranked),
            shared_rank: share(|it| it.shares_a_rank),
            leader_changes: course.leader_changes,
            ranks_moved: course.ranks_moved,
            bytes_per_agent_second: if agent_seconds > 0.0 { bytes / agent_seconds } else { 0.0 },
            ..Figures::of_events(&events)
        };
        Run { repeat, hand_out, figures, events, agents }
    }

    fn events(
        &self,
        repeat: u32,
        agents: &[AgentLane],
        course: &Course,
        end: f64,
    ) -> Vec<EventOutcome> {
        let mut struck = BTreeMap::<u32, Vec<_>>::new();
        for AgentLane { name, lane } in agents {
            for &(event, at) in lane.iter().flat_map(|lane| &lane.struck) {
                struck.entry(event).or_default().push((name.clone(), at));
            }
        }
        let mut events = Vec::new();
        let mut planned = Vec::new();
        for (index, occurrence) in (0..).zip(self.occurrences(repeat)) {
            let (mut agents, times): (Vec<_>, Vec<_>) =
                struck.remove(&index).unwrap_or_default().into_iter().unzip();
            agents.dedup();
            let [at, until] = [occurrence.at_ms, occurrence.until_ms].map(|ms| ms as f64 / 1e3);
            let seconds = times.into_iter().reduce(f64::min).unwrap_or(at);
            let lasts = !matches!(occurrence.event.what, What::Inject(..));
            let until_seconds = lasts.then(|| until.min(seconds + until - at).min(end));
            if seconds < end {
                planned.push(at);
                events.push(EventOutcome {
                    seconds,
                    what: occurrence.event.what.name(),
                    agents,
                    until_seconds,
                    recovery_seconds: None,
                });
            }
        }

        let faults = Vec::from_iter(
            planned
                .iter()
                .zip(&events)
                .filter(|(_, it)| it.is_fault())
                .map(|(&at, it)| (at, it.seconds)),
        );
        let mut ends = Vec::from_iter(
            events.iter().filter(|it| it.is_fault()).filter_map(|it| it.until_seconds),
        );
        ends.sort_by(f64::total_cmp);
        for (event, at) in events.iter_mut().zip(planned).filter(|(it, _)| it.is_fault()) {
            // Faults that are planned for one moment are one fault.
            let next = faults
                .get(faults.partition_point(|fault| fault.0 <= at))
                .map_or(end, |fault| fault.1);
            let later_ends =
                ends[ends.partition_point(|&it| it <= event.seconds)..].iter().copied();
            // The end of a fault disturbs the fleet anew, and that is no part of this recovery.
            let mut looks = later_ends.take_while(|&it| it < next).chain([next]);
            let ranked_since = looks.find_map(|time| course.ranked_since(time));
            event.recovery_seconds =
                ranked_since.map(|since| ((since - event.seconds).max(0.0) * 1e6).round() / 1e6);
        }
        events
    }
}

impl Course {
    /// An agent counts as living and without a rank for all the time that its record does not cover.
    pub fn of(agents: &[AgentLane], end: f64) -> Self {
        let unknown = |since| Change(since, Role::Follower, None);
        let changes = agents.iter().enumerate().flat_map(|(seat, AgentLane { lane, .. })| {
            let gap =
                lane.as_ref().map_or(Some(0.0), |lane| lane.overflowed.then_some(lane.seconds));
            lane.iter()
                .flat_map(|lane| lane.changes.iter().copied())
                .chain(gap.map(unknown))
                .map(move |it| (seat, it))
        });
        let mut changes = Vec::from_iter(changes.filter(|(_, change)| change.0 < end));
        changes.sort_by(|(_, a), (_, b)| a.0.total_cmp(&b.0));

        let (mut course, mut tally, mut last_leader) =
            (Self::default(), Tally::new(agents.len()), None);
        let mut last_ranks = vec![None; agents.len()];
        for moment in changes.chunk_by(|(_, a), (_, b)| a.0 == b.0) {
            for &(seat, Change(_, role, rank)) in moment {
                tally.set(seat, role, rank);
                let old = rank.and_then(|rank| last_ranks[seat].replace(rank));
                course.ranks_moved += u64::from(old.is_some() && old != rank);
            }
            if let [leader] = tally.leaders[..] {
                course.leader_changes +=
                    u64::from(last_leader.replace(leader).is_some_and(|old| old != leader));
            }
            if course.conditions.last().is_none_or(|(_, last)| *last != tally.condition()) {
                course.conditions.push((moment[0].1.0, tally.condition()));
            }
        }
        course
    }

    /// For how long before the `end` the condition `holds`.
    fn time(&self, end: f64, holds: impl Fn(Condition) -> bool) -> f64 {
        let ends = self.conditions.iter().skip(1).map(|(at, _)| *at).chain([end]);
        let spans = self
            .conditions
            .iter()
            .zip(ends)
            .map(|(&(start, condition), end)| (condition, end - start));
        let (yes, no): (Vec<_>, Vec<_>) = spans.partition(|&(condition, _)| holds(condition));
        // A sum of many spans could miss the whole by a rounding error.
        if no.is_empty() { end } else { yes.iter().fold(0.0, |sum, (_, span)| sum + span) }
    }

    /// Since when the fleet has been ranked just before this `time`, if it is.
    fn ranked_since(&self, time: f64) -> Option<f64> {
        let before = &self.conditions[..self.conditions.partition_point(|(at, _)| *at < time)];
        before
            .iter()
            .rev()
            .take_while(|(_, condition)| condition.is_ranked)
            .last()
            .map(|(at, _)| *at)
    }
}

/// What the agents say at one moment.
struct Tally {
    said: Vec<(Role, Option<u16>)>,
    living: usize,
    leaders: Vec<usize>,
    /// How many hold each rank that any does, and how many hold one at all.
    holders: BTreeMap<u16, usize>,
    with_rank: usize,
}

impl Tally {
    fn new(n: usize) -> Self {
        Self {
            said: vec![(Role::Down, None); n],
            living: 0,
            leaders: Vec::new(),
            holders: BTreeMap::new(),
            with_rank: 0,
        }
    }

    fn set(&mut self, seat: usize, role: Role, rank: Option<u16>) {
        let (old_role, old_rank) = std::mem::replace(&mut self.said[seat], (role, rank));
        self.living =
            self.living + usize::from(role != Role::Down) - usize::from(old_role != Role::Down);
        self.with_rank =
            self.with_rank + usize::from(rank.is_some()) - usize::from(old_rank.is_some());
        self.leaders.retain(|&leader| leader != seat);
        self.leaders.extend((role == Role::Leader).then_some(seat));
        if let Some(rank) = old_rank
            && let Some(count @ 2..) = self.holders.remove(&rank)
        {
            self.holders.insert(rank, count - 1);
        }
        if let Some(rank) = rank {
            *self.holders.entry(rank).or_default() += 1;
        }
    }

    fn condition(&self) -> Condition {
        let last_rank = self.holders.last_key_value().map(|(&rank, _)| usize::from(rank));
        Condition {
            leaders: self.leaders.len().min(2),
            is_ranked: self.holders.len() == self.living && last_rank == Some(self.living),
            shares_a_rank: self.with_rank > self.holders.len(),
        }
    }
}

impl Figures {
    /// Shares are weighted by time, counts are added up, and recoveries are pooled.
    pub fn of_runs(runs: &[Run]) -> Self {
        let all = || runs.iter().map(|run| &run.figures);
        let seconds: f64 = all().map(|it| it.seconds).sum();
        let mean = |figure: fn(&Self) -> f64| {
            all().map(|it| figure(it) * it.seconds).sum::<f64>() / seconds.max(f64::MIN_POSITIVE)
        };
        Self {
            seconds,
            one_leader: mean(|it| it.one_leader),
            no_leader: mean(|it| it.no_leader),
            several_leaders: mean(|it| it.several_leaders),
            ranked: mean(|it| it.ranked),
            shared_rank: mean(|it| it.shared_rank),
            leader_changes: all().map(|it| it.leader_changes).fold(0, u64::saturating_add),
            ranks_moved: all().map(|it| it.ranks_moved).fold(0, u64::saturating_add),
            bytes_per_agent_second: mean(|it| it.bytes_per_agent_second),
            ..Self::of_events(runs.iter().flat_map(|run| &run.events))
        }
    }

    fn of_events<'a>(events: impl IntoIterator<Item = &'a EventOutcome>) -> Self {
        let recoveries = Vec::from_iter(
            events.into_iter().filter(|it| it.is_fault()).map(|it| it.recovery_seconds),
        );
        let spread = Spread::of(recoveries.iter().copied().flatten().collect());
        Self {
            faults: recoveries.len() as u64,
            unrecovered: recoveries.iter().filter(|it| it.is_none()).count() as u64,
            recovery_median: spread.map(|it| it.median),
            recovery_p95: spread.map(|it| it.p95),
            recovery_max: spread.map(|it| it.max),
            ..Self::default()
        }
    }
}
