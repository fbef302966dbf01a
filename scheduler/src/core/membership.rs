//! Agents come and go, and n follows them. To the protocol, a new n is one more fault.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_api::Seat;
use rollcall_net::message::{AgentId, Join, LeadReport, Task, ToAgent};
use rollcall_pace::Path;
use rollcall_proto::{FleetSize, Rules, SpecError};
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
        tracing::info!(agent = name.as_str(), %addr, "joined");
        let claimed = self.config.fixed_n.or(join.last_n.filter(|_| is_news));
        let juniors = self.juniors(join, claimed.is_some());
        let seat = Seat {
            name,
            id,
            output: None,
            reachable: true,
            in_range: None,
            allows_faults,
            lead: LeadReport::default(),
        };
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

    /// The agent has said goodbye.
    pub fn leave(&mut self, id: AgentId, now: Instant) {
        self.lose(id, now);
        if let Some(member) = self.members.get(id) {
            self.crashes.forgive(member.seat.name.as_str());
        }
        if self.config.fixed_n.is_none() {
            self.members.remove(id);
        }
    }

    pub fn name_of(&self, id: AgentId) -> &str {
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

    fn announce(&mut self, now: Instant) {
        let Some(n) = FleetSize::new(self.size()) else { return };
        self.next_announcement = now + ANNOUNCEMENT_SPACING_PER_AGENT * u32::from(n.get());
        match Rules::new(&self.config.spec, n) {
            Ok(rules) => {
                tracing::info!(%n, "the fleet has a new size");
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
        let overdue =
            self.members.longest_lost().filter(|&(at, _)| now - at >= self.config.drop_after);
        let Some(member) = overdue.and_then(|(_, id)| self.members.remove(id)) else {
            return false;
        };
        tracing::warn!(agent = member.seat.name.as_str(), "dropped");
        self.members.note_dropped(member.seat.name, now);
        true
    }
}
