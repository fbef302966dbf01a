//! What must hold in a simulation, and the report when it does not.

use std::{fmt, time::Duration};

use rollcall_daemon::Profile;

use crate::{Host, Sim, list, lock, sim::Program, timeline::rank_and_n};

/// A failure shows no more than the last lines of the timeline, unless `SIMNET_LOG` is set.
const LINES_SHOWN: usize = 200;

/// The most members that one `membership` fault makes up.
const MADE_UP_MEMBERS: usize = 4;

pub type Outcome<T = ()> = Result<T, Failure>;

pub struct Failure {
    pub seed: u64,
    pub reason: String,
    pub timeline: Vec<String>,
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = std::env::var_os("SIMNET_LOG").map_or(LINES_SHOWN, |_| usize::MAX);
        let skipped = self.timeline.len().saturating_sub(shown);
        writeln!(f, "the timeline, from line {}:", skipped + 1)?;
        self.timeline[skipped..].iter().try_for_each(|line| writeln!(f, "{line}"))?;
        write!(f, "seed {}: {}", self.seed, self.reason)
    }
}

impl Sim {
    pub fn failure(&self, reason: impl ToString) -> Failure {
        let timeline = lock(&self.timeline).lines.clone();
        Failure { seed: self.seed, reason: reason.to_string(), timeline }
    }

    pub fn expect(&self, what: &str, holds: bool) -> Outcome {
        if holds {
            Ok(())
        } else {
            Err(self.failure(format!("expected that {what}; {}", self.summary())))
        }
    }

    /// Lets time pass until the standings make `holds` true, for at most so many `seconds`.
    pub fn expect_within(
        &self,
        seconds: f64,
        what: &str,
        holds: impl Fn(&Self) -> bool,
    ) -> Outcome {
        let mut changes = None;
        self.run_until(Duration::from_secs_f64(seconds), || {
            let count = lock(&self.timeline).changes.len();
            changes.replace(count) != Some(count) && holds(self)
        });
        self.expect(&format!("{what} within {seconds} s"), holds(self))
    }

    /// Lets time pass until every connected group is ranked, and returns the first one's leader.
    pub fn expect_ranked_within(&self, seconds: f64) -> Outcome<Host> {
        let groups = self.groups();
        // Agents that have yet to find their scheduler again still say their old ranks.
        let is_joined = |group: &[Host]| !group.iter().any(|&host| self.standing(host).stale);
        let has_scheduler = self.agents().len() < self.processes.len();
        let are_ranked = |sim: &Self| {
            groups.iter().all(|group| sim.is_ranked(group) && (!has_scheduler || is_joined(group)))
                && (sim.settings.quorum.is_none() || !sim.leaders().is_empty())
        };
        self.expect_within(seconds, "every group is ranked", are_ranked)?;
        let leader = groups.iter().flatten().find(|&&host| self.standing(host).leader);
        leader.copied().ok_or_else(|| self.failure("no agent runs"))
    }

    /// Lets time pass, in which no agent may change its standing.
    pub fn expect_no_change_for(&self, seconds: f64) -> Outcome {
        self.expect(&format!("nothing changes for {seconds} s"), self.stays_unchanged(seconds))
    }

    /// The promise: once faults stop, every connected group becomes ranked within the profile's
    /// time and stays so, and no table has grown with the faults.
    pub fn expect_recovery(&self) -> Outcome<Host> {
        let (_, calm) = self.times();
        self.tell("faults have stopped");
        let leader = self.expect_rest_for(calm)?;
        self.expect_no_change_for(calm)?;
        // Dials to members that a fault made up can take a while longer to end.
        if self.expect_small_tables().is_err() {
            self.expect_no_change_for(2.0 * calm)?;
        }
        self.expect_small_tables().map(|()| leader)
    }

    /// For an event that hides nothing, so that a short rest can be believed.
    pub fn expect_brief_rest(&self) -> Outcome<Host> {
        self.expect_rest_for(self.times().1 / 4.0)
    }

    fn expect_rest_for(&self, seconds: f64) -> Outcome<Host> {
        let (limit, _) = self.times();
        let deadline = self.now().as_secs_f64() + limit;
        loop {
            let time_left = deadline - self.now().as_secs_f64();
            self.expect(&format!("it comes to rest within {limit} s"), time_left >= 0.0)?;
            // Ranks can be right by chance while a fault is still hidden.
            let leader = self.expect_ranked_within(time_left)?;
            if self.stays_unchanged(seconds) {
                return Ok(leader);
            }
        }
    }

    /// Lets time pass until these agents have been ranked for a while, and returns their leader.
    pub fn expect_rest_among(&self, group: &[Host]) -> Outcome<Host> {
        let (limit, calm) = self.times();
        self.expect_within(limit, "the others are ranked", |sim| sim.is_ranked(group))?;
        self.run(calm);
        self.expect("they stay ranked", self.is_ranked(group))?;
        let leader = group.iter().find(|&&host| self.standing(host).leader);
        leader.copied().ok_or_else(|| self.failure("the group is empty"))
    }

    pub fn expect_never_two_leaders(&self) -> Outcome {
        let overlap = lock(&self.exclusion).first_overlap.clone();
        overlap.map_or(Ok(()), |overlap| Err(self.failure(overlap)))
    }

    /// Since that time, `leader` has never said anything but that it leads.
    pub fn expect_lead_kept(&self, leader: Host, since: Duration) -> Outcome {
        let changes = self.changes();
        let lapse =
            changes.iter().find(|it| it.at > since && it.host == leader && !it.standing.leader);
        match lapse {
            Some(lapse) => Err(self.failure(format!("{leader} lost the lead at {:.3?}", lapse.at))),
            None => self.expect(&format!("{leader} leads"), self.standing(leader).leader),
        }
    }

    /// At rest, a table holds a few entries for each host, and one for each process that has died.
    /// Members that a fault made up are remembered as dead too.
    pub fn expect_small_tables(&self) -> Outcome {
        let limit = 4 * self.network.topology().hosts.len() + lock(&self.timeline).hosts.len() + 8;
        let made_up = MADE_UP_MEMBERS * lock(&self.timeline).membership_faults;
        for (host, process) in &self.processes {
            let program = process.program.clone();
            let mut sizes = self.finish(async move {
                match program {
                    Program::Agent(agent) => agent.sizes().await,
                    Program::Scheduler(scheduler) => scheduler.sizes().await,
                }
            });
            sizes.push(("pairs of tasks", self.executor.tasks_of(process.machine.process) / 2));
            for (table, size) in sizes {
                let limit = limit + if table == "members, dead or alive" { made_up } else { 0 };
                if size > limit {
                    let reason = format!("{host} holds {size} {table}, more than {limit}");
                    return Err(self.failure(reason));
                }
            }
        }
        Ok(())
    }

    /// Whether these agents say the ranks 1..n, with their own number as n.
    pub fn is_ranked(&self, group: &[Host]) -> bool {
        let n = group.len() as u16;
        let standings = group.iter().map(|&host| self.standing(host));
        let mut ranks = Vec::from_iter(standings.map(|it| it.rank.filter(|_| it.n == Some(n))));
        ranks.sort_unstable();
        ranks.into_iter().eq((1..=n).map(Some))
    }

    /// In seconds: how long a recovery may take, and how long a rest must last to be believed.
    pub(crate) fn times(&self) -> (f64, f64) {
        let is_field = self.settings.profile == Profile::Field;
        let (limit, calm) = if is_field { (600.0, 150.0) } else { (45.0, 8.0) };
        (self.slowness * limit, self.slowness * calm)
    }

    /// Stretches those times, since a recovery takes a number of round trips and little else.
    pub(crate) fn allow_for(&mut self, round_trip: Duration) {
        let patiences = round_trip.div_duration_f64(self.settings.profile.timing().patience);
        self.slowness = self.slowness.max(2.0 * (1.0 + patiences));
    }

    fn stays_unchanged(&self, seconds: f64) -> bool {
        let count = || lock(&self.timeline).changes.len();
        self.run(0.0);
        let before = count();
        self.run_until(Duration::from_secs_f64(seconds), || count() != before);
        count() == before
    }

    /// The agents that no cut parts, the largest group first. With a scheduler, only its group.
    fn groups(&self) -> Vec<Vec<Host>> {
        let (topology, agents) = (self.network.topology(), self.agents());
        let mut groups: Vec<Vec<Host>> = Vec::new();
        for &host in self.processes.keys() {
            let is_near =
                |&other: &Host| topology.is_open(host, other) && topology.is_open(other, host);
            let near = groups.extract_if(.., |group| group.iter().any(is_near));
            let merged = near.flatten().chain([host]).collect();
            groups.push(merged);
        }
        if let Some(scheduler) = self.processes.keys().find(|host| !agents.contains(host)) {
            groups.retain(|group| group.contains(scheduler));
            groups[0].retain(|host| host != scheduler);
        }
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        groups
    }

    fn summary(&self) -> String {
        let say = |host| format!("{host}:{}", rank_and_n(&self.standing(host), "/"));
        format!("the agents say {}", list(self.agents().into_iter().map(say)))
    }
}
