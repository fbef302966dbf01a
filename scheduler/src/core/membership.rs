//! Agents come and go, and n follows them. To the protocol, a new n is one more fault.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_api::{Happening, Seat, journal::Exit};
use rollcall_net::{
    AgentName, LinkError,
    message::{AgentId, Join, PastLead, Task, ToAgent},
};
use rollcall_pace::Path;
use rollcall_proto::{FleetSize, Output, Phase, Rules, SpecError};
use rollcall_text::listed;

use super::{Core, Gathering};
use crate::{
    FLEET_LIMIT,
    members::SeatedAgent,
    pending::{Entry, Part},
};

/// Telling everyone of every arrival would cost n² messages when n agents start together.
const ANNOUNCEMENT_SPACING_PER_AGENT: Duration = Duration::from_millis(1);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Admission {
    Seated,
    /// That other process holds the name. Ask again once it has proved dead.
    Contested(AgentId),
    /// It has crashed too often. Ask again after this time.
    Wait(Duration),
    Refused(String),
}

impl Core {
    /// An agent at `addr` asks to join, or is back on a new link.
    pub fn join(&mut self, join: &Join, addr: SocketAddr, now: Instant) -> Admission {
        let Join { name, id, allows_faults, .. } = join.clone();
        if self.members.get(id).is_some_and(|member| member.seat.name != name) {
            return Admission::Refused("it has joined under another name".into());
        }
        let names = self.pairing.names();
        if let Some(names) = names.filter(|names| names.binary_search(&name).is_err()) {
            let known = listed(names);
            return Admission::Refused(format!("--contacts names {known}; give one with --name"));
        }
        // One that was away by itself remembers a size that we have since revised.
        let is_news = self.gathering.is_deserted() || !self.members.knows(&name);
        let holder =
            self.members.named(&name).map(|member| (member.seat.id, member.seat.reachable));
        let wait = self.crashes.wait_for(name.as_str(), id.0, now);
        match (holder, wait.filter(|_| self.config.fixed_n.is_none())) {
            (Some((holder, true)), _) if holder != id => return Admission::Contested(holder),
            (holder, Some(wait)) => {
                if let Some((holder, _)) = holder {
                    self.lose(holder, now);
                    self.members.remove(holder);
                }
                return Admission::Wait(wait);
            }
            (Some((holder, _)), None) => self.lose(holder, now),
            (None, None) => {
                if let Err(reason) = self.make_room(now) {
                    return Admission::Refused(reason);
                }
            }
        }
        self.journal.note(Happening::Joined(name.clone(), Some(addr)), now);
        let claimed = self.config.fixed_n.or(join.last_n.filter(|_| is_news));
        let juniors = self.juniors(join, claimed.is_some());
        let seat = Seat { reachable: true, allows_faults, ..Seat::new(name, id) };
        let told_ms = self.members.get(id).map_or(self.pairing.now_ms(), |member| member.told_ms);
        self.members.insert(SeatedAgent::new(seat, addr, told_ms));
        self.gathering
            .join(claimed, now + self.config.gathering_time() + 8 * self.slowest.answer_time());

        let welcome = ToAgent::Welcome { session: self.session, timing: self.config.timing };
        self.outbox.push((id, welcome));
        for junior in juniors {
            self.send_to_back(junior);
        }
        if self.has_rules_for_its_size() && !self.is_size_in_doubt() {
            self.send_rules(id);
        }
        Admission::Seated
    }

    /// Who must go to the back for the sitting leader to stay, now that this agent joins.
    fn juniors(&self, join: &Join, is_of_old_fleet: bool) -> Vec<AgentId> {
        let is_junior = match join.last_n {
            _ if self.members.get(join.id).is_some() => false,
            None => self.is_size_in_doubt() || self.members.outputs().any(|it| it.rank.is_some()),
            // All that are here came blank to a scheduler that had yet to hear of the fleet.
            Some(n)
                if is_of_old_fleet
                    && self.gathering.may_begin()
                    && n.count() >= self.members.len() =>
            {
                return self.members.reachable().collect();
            }
            Some(_) => !self.gathering.is_awaiting() && self.members.seats().any(Seat::leads),
        };
        is_junior.then_some(join.id).into_iter().collect()
    }

    /// The agent runs with this `n`.
    pub(super) fn check_size(&mut self, id: AgentId, n: FleetSize) {
        if self.has_told_its_size() && n.count() != self.size() && self.members.get(id).is_some() {
            tracing::warn!(agent = self.name_of(id), %n, "has a false n, and is told the true one");
            self.misinformed.insert(id);
        }
    }

    /// The agent's packets now come from `addr`, over this `path`.
    pub fn locate(&mut self, id: AgentId, addr: SocketAddr, path: Path) {
        if let Some(member) = self.members.get_mut(id) {
            (member.addr, member.path) = (addr, path);
        }
    }

    /// The agent does not answer. Its meetings are called off, so that the rest go on.
    pub fn lose(&mut self, id: AgentId, now: Instant) {
        self.post_tasks();
        let Some(member) = self.members.get_mut(id).filter(|member| member.seat.reachable) else {
            return;
        };
        self.monitor.replace(id, member.output(), None);
        self.monitor.observe(now);
        (member.seat.reachable, member.lost_at) = (false, Some(now));
        self.pending.write_off(id);
        self.requests.abandon(id);
        self.misinformed.remove(&id);
        self.outbox.retain(|&(agent, _)| agent != id);
        self.outbox.extend(self.members.reachable().map(|other| (other, ToAgent::Skip(id))));
        if self.members.reachable().next().is_none() {
            self.gathering = Gathering::Deserted { until: None };
        }
    }

    pub fn lose_link(&mut self, id: AgentId, why: &LinkError, now: Instant) {
        self.lose(id, now);
        let Some(member) = self.members.get_mut(id) else { return };
        let name = member.seat.name.clone();
        let LinkError::Left(keep_rank_for) = *why else {
            return self.journal.note(Happening::Unreachable(name, why.to_string()), now);
        };
        member.kept_until = keep_rank_for.map(|time| now + time);
        self.crashes.forgive(name.as_str());
        let exit = keep_rank_for.map_or(Exit::Goodbye, Exit::Pause);
        let output = member.seat.output;
        self.note_departure(name, output, exit, now);
        if self.config.fixed_n.is_none() && keep_rank_for.is_none() {
            self.members.remove(id);
        }
    }

    /// The next leader is to know why it follows, so the agents are told if this one led.
    fn note_departure(&mut self, name: AgentName, last: Option<Output>, exit: Exit, now: Instant) {
        if last.is_some_and(Output::leads) && !self.members.seats().any(Seat::leads) {
            let word = ToAgent::LeadEnded(PastLead { leader: name.clone(), end: exit.lead_end() });
            self.outbox.extend(self.members.reachable().map(|id| (id, word.clone())));
        }
        self.journal.note(Happening::Departed(name, exit), now);
    }

    fn name_of(&self, id: AgentId) -> &str {
        self.members.get(id).map_or("", |member| member.seat.name.as_str())
    }

    /// The fleet's size as it is, which the agents may not know yet.
    pub(super) fn size(&self) -> usize {
        self.config.fixed_n.map_or(self.members.len(), FleetSize::count)
    }

    /// Whether the fleet is gathered, and has been sent the rules for its size.
    pub(super) fn is_assembled(&self) -> bool {
        self.has_rules_for_its_size() && !self.gathering.is_awaiting()
    }

    /// Whether the outputs are those under the present rules, and so can be called ranked.
    pub(super) fn is_in_step(&self) -> bool {
        self.has_told_its_size() && self.misinformed.is_empty()
    }

    fn has_told_its_size(&self) -> bool {
        self.is_assembled() && self.pending.first_step() >= self.adopted_by
    }

    fn is_size_in_doubt(&self) -> bool {
        self.config.fixed_n.is_none() && self.gathering.is_awaiting()
    }

    fn has_rules_for_its_size(&self) -> bool {
        self.rules.as_ref().is_some_and(|rules| rules.n().count() == self.size())
    }

    pub(super) fn review_membership(&mut self, now: Instant) {
        self.review_kept_ranks(now);
        while self.config.fixed_n.is_none() && self.drop_one(now) {}
        let was_in_doubt = self.is_size_in_doubt();
        // Every agent that is looking for us dials within two intervals.
        let last_call = (was_in_doubt && self.members.has_newcomer()).then(|| {
            now + 2 * self.config.timing.search_interval() + 4 * self.slowest.answer_time()
        });
        self.gathering.review(self.members.len(), last_call, now);
        if was_in_doubt && !self.is_size_in_doubt() {
            // Those who came meanwhile have been told nothing.
            self.rules = None;
        }
        // While halted, an operator is at work, and is to see the repair as part of its trial.
        while !self.is_halted
            && let Some(id) = self.misinformed.pop_first()
        {
            self.send_rules(id);
        }
        if self.has_rules_for_its_size() {
            self.problem = None;
        } else if now >= self.next_announcement && !self.is_size_in_doubt() {
            self.announce(now);
        }
    }

    /// An absent agent can do nothing for a recovery, so its rank is given up if one is stuck.
    fn review_kept_ranks(&mut self, now: Instant) {
        let is_sound = || {
            self.members.seats().any(Seat::leads)
                && self.members.outputs().all(|output| output.phase == Phase::Settled)
        };
        let is_stuck = self.members.keeps_ranks() && !is_sound();
        self.stuck_since = is_stuck.then(|| self.stuck_since.unwrap_or(now));
        let limit = self.config.timing.over(self.slowest).recovery_time();
        if self.stuck_since.is_some_and(|since| now - since >= limit) {
            for member in self.members.members_mut() {
                member.kept_until = member.kept_until.map(|_| now);
            }
        }
    }

    fn announce(&mut self, now: Instant) {
        let Some(n) = FleetSize::new(self.size()) else { return };
        self.next_announcement = now + ANNOUNCEMENT_SPACING_PER_AGENT * u32::from(n.get());
        match Rules::new(&self.config.spec, n) {
            Ok(rules) => {
                self.journal.note(Happening::Resized(n.get()), now);
                self.monitor.recount(&rules, self.members.outputs(), now);
                (self.rules, self.problem) = (Some(rules), None);
                let ids: Vec<_> = self.members.reachable().collect();
                for word in self.members.take_partings() {
                    self.outbox.extend(ids.iter().map(|&id| (id, word.clone())));
                }
                for id in ids {
                    self.send_rules(id);
                }
            }
            Err(problem) if self.problem.as_ref() != Some(&problem) => {
                tracing::warn!("no meetings can take place: {problem}");
                self.problem = Some(problem);
            }
            Err(_) => {}
        }
    }

    /// The agent's report on this also tells us its output.
    fn send_rules(&mut self, id: AgentId) {
        let (Some(rules), Some(member)) = (&self.rules, self.members.get_mut(id)) else { return };
        let step = self.pending.push(Entry::Solo(Part::awaiting(id)));
        member.outbox.push((step, Task::Adopt(Box::new((rules.spec().clone(), rules.n())))));
        (self.adopted_by, self.has_news) = (self.pending.next_step(), true);
    }

    /// Has the agent forget its place, and take a new one behind the others.
    fn send_to_back(&mut self, id: AgentId) {
        let keeps_order = self.config.spec.protocol.keeps_order();
        if let Some(member) = self.members.get_mut(id).filter(|_| keeps_order) {
            member.is_newcomer = true;
            self.outbox.push((id, ToAgent::StartOver));
        }
    }

    /// Sees that there is a seat for one more agent.
    fn make_room(&mut self, now: Instant) -> Result<(), String> {
        let (size, fixed_n) = (self.members.len() + 1, self.config.fixed_n);
        match fixed_n {
            Some(n) if size > n.count() && !self.drop_one(now) => Err(format!(
                "all {n} seats are taken; start the scheduler with a greater -n, or with none"
            )),
            Some(_) => Ok(()),
            None => match FleetSize::new(size).filter(|_| size <= FLEET_LIMIT) {
                None => Err(format!("the fleet has reached the limit of {FLEET_LIMIT} agents")),
                Some(n) => match Rules::new(&self.config.spec, n) {
                    Err(error @ SpecError::TooDeep { .. }) => Err(error.to_string()),
                    _ => Ok(()),
                },
            },
        }
    }

    /// Frees the seat of an agent that has been silent for long enough, if there is one.
    fn drop_one(&mut self, now: Instant) -> bool {
        let overdue = self.members.most_overdue(self.config.drop_after, now);
        let Some(member) = overdue.and_then(|id| self.members.remove(id)) else { return false };
        let exit = if member.kept_until.is_some() { Exit::NotBack } else { Exit::NoAnswer };
        self.note_departure(member.seat.name.clone(), member.seat.output, exit, now);
        self.members.note_dropped(member.seat.name, now);
        true
    }
}
