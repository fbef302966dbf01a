//! The core among scripted agents, on a clock that the test moves.

use std::{collections::BTreeMap, time::Duration};

use rollcall_api::{Fleet, Status};
use rollcall_net::message::{Answer, Control, Join, Report};
use rollcall_pace::{Pace, Profile, Rate};
use rollcall_proto::{Output, Overwrite, Schedule, Seed, Spec};

use super::*;

const SEED: Seed = Seed(7);

struct Stage {
    core: Core,
    now: Instant,
    /// What each agent has been told to do, and has not reported.
    tasks: BTreeMap<u64, Vec<(Step, Task)>>,
    skips: Vec<(u64, u64)>,
    /// Who has been told that which leader is gone.
    told_of_leader: Vec<(u64, String)>,
}

impl Stage {
    fn new(fixed_n: Option<usize>, rate: Rate) -> Self {
        let config = Config {
            spec: Spec::default(),
            fixed_n: fixed_n.and_then(FleetSize::new),
            contacts: None,
            seed: SEED,
            pace: Pace::Fixed(rate),
            timing: Timing::LAN,
            drop_after: Duration::from_secs(1),
            wait_for_agents: None,
        };
        let now = Instant::now();
        let core = Core::new(config, Session(1), now);
        Self { core, now, tasks: BTreeMap::new(), skips: Vec::new(), told_of_leader: Vec::new() }
    }

    /// Agents 1..=n, each holding its number as its rank.
    fn ranked(n: u64, fixed_n: Option<usize>, rate: Rate) -> Self {
        let mut stage = Self::new(fixed_n, rate);
        (1..=n).for_each(|agent| assert_eq!(stage.join(agent, agent, None), Admission::Seated));
        stage.pass(Duration::ZERO);
        stage.everyone_reports();
        assert!(stage.status().ranked);
        stage
    }

    fn join(&mut self, number: u64, id: u64, last_n: Option<usize>) -> Admission {
        let join = Join {
            name: format!("agent-{number}").parse().unwrap(),
            id: AgentId(id),
            advertise: None,
            last_n: last_n.and_then(FleetSize::new),
            allows_faults: true,
        };
        self.core.join(&join, ([127, 0, 0, 1], id as u16).into(), self.now)
    }

    fn pass(&mut self, time: Duration) {
        self.now += time;
        self.core.advance(self.now);
        for (AgentId(agent), message) in self.core.messages() {
            match message {
                ToAgent::Tasks(tasks) => self.tasks.entry(agent).or_default().extend(tasks),
                ToAgent::Skip(AgentId(lost)) => self.skips.push((agent, lost)),
                ToAgent::LeaderGone(name) => self.told_of_leader.push((agent, name.to_string())),
                _ => {}
            }
        }
    }

    fn report(&mut self, agent: u64, outcome: Outcome) {
        self.report_rank(agent, agent as u16, outcome);
    }

    fn report_rank(&mut self, agent: u64, rank: u16, outcome: Outcome) {
        let output = Some(Output::settled(rank));
        let tasks = self.tasks.remove(&agent).unwrap_or_default();
        let reports =
            tasks.iter().map(|&(step, _)| Report { step, outcome, output, sent_bytes: 1 });
        self.core.hear(AgentId(agent), ToScheduler::Reports(reports.collect()), self.now);
    }

    fn everyone_reports(&mut self) {
        let agents: Vec<_> = self.tasks.keys().copied().collect();
        agents.into_iter().for_each(|agent| self.report(agent, Outcome::Applied));
        self.pass(Duration::ZERO);
    }

    fn announced_sizes(&self) -> Vec<u16> {
        let size =
            |(_, task): &(_, Task)| if let Task::Adopt(r) = task { Some(r.1.get()) } else { None };
        self.tasks.values().flatten().filter_map(size).collect()
    }

    fn status(&self) -> Status {
        self.core.status(self.now)
    }
}

fn slow() -> Rate {
    Rate::per_second(0.001).unwrap()
}

#[test]
fn each_agent_is_sent_its_meetings_in_the_order_of_the_seeds_series() {
    let mut stage = Stage::new(Some(11), Rate::MAX);
    // Seats go by name, whoever comes first.
    (1..=11).rev().for_each(|agent| _ = stage.join(agent, agent, None));
    stage.pass(Duration::ZERO);

    let mut ordered = BTreeMap::new();
    for (&agent, tasks) in &stage.tasks {
        assert!(tasks.is_sorted_by_key(|&(step, _)| step));
        for (step, task) in tasks {
            if let Task::Meet(Order { partner, side: Side::Initiator, coin }) = *task {
                let (initiator, responder) = (agent as usize - 1, partner.id.0 as usize - 1);
                ordered.insert(step, Draw { initiator, responder, coin });
            }
        }
    }
    assert_eq!(ordered.len(), 22);
    let mut series = Schedule::new(SEED);
    for draw in ordered.into_values() {
        assert_eq!(Some(draw), series.draw(FleetSize::new(11).unwrap()));
    }
}

#[test]
fn a_meeting_that_one_side_applied_is_torn_and_one_that_neither_did_is_skipped() {
    let mut stage = Stage::ranked(2, Some(2), Rate::MAX);
    let (before, out) = (stage.status().counters, stage.tasks[&1].len() as u64);
    stage.report(1, Outcome::Applied);
    stage.report(2, Outcome::Unreachable);
    stage.pass(Duration::ZERO);
    let status = stage.status();
    assert_eq!((status.counters.meetings - before.meetings, status.counters.torn), (out, out));
    assert_eq!(status.agents[1].cannot_reach, [status.agents[0].name.clone()]);

    let out = stage.tasks[&1].len() as u64;
    [1, 2].into_iter().for_each(|agent| stage.report(agent, Outcome::Declined));
    stage.pass(Duration::ZERO);
    assert_eq!(stage.status().counters.skipped, out);
    assert_eq!(stage.status().counters.meetings, status.counters.meetings);
}

#[test]
fn the_rate_is_in_meetings_per_agent_per_second() {
    let mut stage = Stage::ranked(4, Some(4), Rate::per_second(25.0).unwrap());
    for _ in 0..2000 {
        stage.pass(Duration::from_millis(1));
        stage.everyone_reports();
    }
    assert!((199..=200).contains(&stage.status().counters.meetings));
}

#[test]
fn the_pace_follows_what_meetings_show_and_not_the_injection() {
    let mut stage = Stage::ranked(2, None, slow());
    stage.core.pacer.pace = Pace::Adaptive(Profile::Lan);
    let mut second_with = |ranks: [u16; 2]| {
        stage.pass(Duration::from_secs(1));
        stage.report_rank(1, ranks[0], Outcome::Applied);
        stage.report_rank(2, ranks[1], Outcome::Applied);
        stage.pass(Duration::ZERO);
        stage.status().rate.get()
    };
    let rates =
        [[1, 2], [1, 2], [1, 2], [1, 1], [1, 1], [1, 1], [1, 2], [1, 2]].map(&mut second_with);
    assert_eq!(rates, [200.0, 20.0, 10.0, 200.0, 200.0, 200.0, 200.0, 20.0]);
    assert_eq!((0..20).map(|_| second_with([1, 2])).last(), Some(2.0));

    let _answer = stage.core.ask(AgentId(2), Control::Overwrite(Overwrite::Wipe(SEED)));
    let answer = Answer::Overwritten(Output::settled(1));
    stage.core.hear(AgentId(2), ToScheduler::Answer { request: 1, answer }, stage.now);
    stage.pass(Duration::ZERO);
    assert_eq!((stage.status().ranked, stage.status().rate.get()), (false, 2.0));
}

#[test]
fn a_lost_agent_is_skipped_at_once_and_dropped_later() {
    let mut stage = Stage::ranked(3, None, slow());
    stage.core.lose(AgentId(3), stage.now);
    stage.pass(Duration::from_millis(999));
    assert_eq!(stage.skips, [(1, 3), (2, 3)]);
    assert_eq!((stage.status().n, stage.status().ranked), (3, false));

    stage.pass(Duration::from_millis(1));
    assert_eq!(stage.announced_sizes(), [2, 2]);
    assert!(!stage.status().ranked, "the agents have not taken up the new n");
    stage.everyone_reports();
    let status = stage.status();
    assert_eq!((status.n, status.ranked, status.dropped[0].as_str()), (2, true, "agent-3"));
}

#[test]
fn a_fixed_n_keeps_a_lost_agents_seat_until_another_needs_it() {
    let mut stage = Stage::ranked(3, Some(3), slow());
    assert!(matches!(stage.join(4, 4, None), Admission::Refused(why) if why.contains("3 seats")));
    stage.core.lose(AgentId(3), stage.now);
    stage.pass(Duration::from_secs(60));
    assert_eq!((stage.status().n, stage.status().agents[2].reachable), (3, false));
    assert_eq!(stage.join(4, 4, None), Admission::Seated);
    assert_eq!(stage.status().agents[2].name.as_str(), "agent-4");
}

#[test]
fn a_name_passes_to_a_new_process_only_when_the_old_is_lost() {
    let mut stage = Stage::ranked(3, None, slow());
    assert_eq!(stage.join(2, 20, None), Admission::Contested(AgentId(2)));
    stage.core.lose(AgentId(2), stage.now);
    assert_eq!(stage.join(2, 20, None), Admission::Seated);
    stage.pass(Duration::from_secs(60));
    assert_eq!(stage.announced_sizes(), [3], "only the newcomer is told, and n has not changed");
}

#[test]
fn a_restarted_scheduler_announces_no_size_on_the_way_up() {
    let mut stage = Stage::new(None, slow());
    for agent in 1..=3 {
        assert!(stage.announced_sizes().is_empty());
        stage.join(agent, agent, Some(3));
        stage.pass(Duration::from_millis(300));
    }
    assert_eq!(stage.announced_sizes(), [3, 3, 3]);
}

#[test]
fn a_restarted_scheduler_does_not_wait_for_the_dead_for_ever() {
    let mut stage = Stage::new(None, slow());
    [1, 2].into_iter().for_each(|agent| _ = stage.join(agent, agent, Some(3)));
    stage.pass(Duration::from_secs(5));
    assert_eq!(stage.announced_sizes(), [2, 2]);
}

#[test]
fn a_scheduler_that_was_cut_off_gathers_its_fleet_again() {
    let mut stage = Stage::ranked(3, None, slow());
    (1..=3).for_each(|agent| stage.core.lose(AgentId(agent), stage.now));
    stage.pass(Duration::from_secs(60));
    for agent in 1..=3 {
        stage.join(agent, agent, Some(3));
        stage.pass(Duration::from_millis(300));
    }
    assert_eq!(stage.announced_sizes(), [3, 3, 3]);
}

#[test]
fn reports_for_steps_that_were_never_ordered_change_nothing() {
    let mut stage = Stage::ranked(2, Some(2), slow());
    let before = stage.status();
    let report = |step| Report { step, outcome: Outcome::Applied, output: None, sent_bytes: 9 };
    let reports = [0, 2, u64::MAX].map(report).into();
    stage.core.hear(AgentId(1), ToScheduler::Reports(reports), stage.now);
    stage.pass(Duration::ZERO);
    assert_eq!(stage.status(), before);
}

#[test]
fn agents_are_told_once_that_the_leader_is_gone_and_of_no_follower() {
    let mut stage = Stage::ranked(5, None, slow());
    let mut told_after_losing = |agent| {
        stage.core.lose(AgentId(agent), stage.now);
        stage.pass(Duration::from_secs(2));
        stage.everyone_reports();
        std::mem::take(&mut stage.told_of_leader)
    };
    assert_eq!(told_after_losing(5), []);
    assert_eq!(told_after_losing(1), [2, 3, 4].map(|agent| (agent, "agent-1".to_owned())));
    assert_eq!(told_after_losing(4), []);
}

#[test]
fn agents_are_not_told_of_a_leader_whose_place_is_taken() {
    let mut stage = Stage::ranked(3, None, slow());
    stage.core.lose(AgentId(1), stage.now);
    let leads = ToScheduler::Changed(Some(Output::settled(1)), Default::default());
    stage.core.hear(AgentId(2), leads, stage.now);
    stage.pass(Duration::ZERO);
    stage.pass(Duration::from_secs(2));
    assert_eq!((stage.announced_sizes(), stage.told_of_leader), (vec![2, 2], vec![]));
}
