//! An agent's memory, and the meetings that change it, one at a time and in the order given.
//!
//! When a meeting comes up, each side sends the other one word: it *offers* its state, or it
//! *declines*. A side that has offered and holds the partner's offer applies the meeting; both
//! compute the same transition and keep their own half. So lost packets only delay a meeting.
//! It tears only if a side that has offered gives up waiting.
//!
//! No socket or clock is touched here: partners are behind [`Partners`], and time is handed in.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use bytes::Bytes;
use rollcall_net::{
    AgentName,
    message::{AgentId, MeetingId, Offer, Order, Outcome, Task, Word},
};
use rollcall_proto::{
    FleetSize, Memory, Output, Overwrite, Owner, Parting, ProtocolName, Rank, RosterEntry, Rules,
    Seed, Side,
};

use super::inbox::Inbox;
use crate::core::links::{MEETING_DEADLINE, Partners, Reach};

/// This is far more tasks than a scheduler orders ahead.
const TASKS_LIMIT: usize = 4096;

/// This is as many members as a fleet can have.
const PARTINGS_LIMIT: usize = 4096;

/// A task that is over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Done {
    pub id: MeetingId,
    /// None unless it was a meeting.
    pub side: Option<Side>,
    pub partner: Option<AgentId>,
    pub had_offered: bool,
    pub outcome: Outcome,
    pub output: Option<Output>,
}

/// What the agent claims before each meeting, whatever the protocol has dealt it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stance {
    Usual,
    /// It is handing over, and claims no lead.
    GivesUpLead,
    /// It is about to stop, and swaps ranks with the holder of this one.
    Displaces(Rank),
    /// It has once gone to the back, and stands back in resets. The seed is new after each task.
    StandsBack(Seed),
}

struct Entry {
    id: MeetingId,
    /// Never a [`Task::MeetAfter`].
    task: Task,
    /// The time that is to pass for the memory when the task comes up.
    elapsed_ms: u64,
    /// The meeting will be declined, unless our offer is already out.
    cancelled: bool,
}

pub struct Agenda {
    /// None until the first rules arrive.
    memory: Option<Memory>,
    entries: VecDeque<Entry>,
    /// Whether our offer for the first entry is out.
    offered: bool,
    last_done: Option<MeetingId>,
    inbox: Inbox,
    /// The seed that the last fresh state was drawn from.
    seed: Seed,
    pub owner: Owner,
    /// How long a partner's offer is taken to have been under way.
    pub under_way_ms: u64,
    pub stance: Stance,
    /// The agent has had to give up a rank, since its fleet went on without it. The reader resets it.
    pub was_sent_back: bool,
    /// Members that have left, of which the memory has yet to be told.
    partings: Vec<(AgentName, Parting)>,
}

impl Agenda {
    pub fn new(owner: Owner, seed: Seed) -> Self {
        Self {
            memory: None,
            entries: VecDeque::new(),
            offered: false,
            last_done: None,
            inbox: Inbox::default(),
            seed,
            owner,
            under_way_ms: 0,
            stance: Stance::Usual,
            was_sent_back: false,
            partings: Vec::new(),
        }
    }

    /// How many tasks and words wait.
    pub fn count(&self) -> usize {
        self.entries.len() + self.inbox.count()
    }

    pub fn memory(&mut self) -> Option<&mut Memory> {
        self.memory.as_mut()
    }

    /// The memory with the agent's settings written in, as a partner is to see it.
    pub fn signed_memory(&mut self) -> Option<&mut Memory> {
        let memory = self.memory.as_mut()?;
        sign(memory, &self.owner, self.stance);
        Some(memory)
    }

    /// As [`Self::signed_memory`], encoded. It is empty until the first rules arrive.
    pub fn signed_state(&mut self) -> Bytes {
        self.signed_memory().map(|memory| memory.encode()).unwrap_or_default().into()
    }

    /// Empty under any protocol but `muster`. See [`Memory::members`].
    pub fn members(&self) -> Vec<RosterEntry> {
        let mut members = self.memory.as_ref().map(Memory::members).unwrap_or_default();
        if let Some(me) = members.first_mut() {
            self.owner.describe(me);
        }
        members
    }

    pub fn protocol(&self) -> Option<ProtocolName> {
        self.memory.as_ref().map(|memory| memory.rules().spec().protocol)
    }

    pub fn n(&self) -> Option<FleetSize> {
        self.memory.as_ref().map(|memory| memory.rules().n())
    }

    pub fn output(&self) -> Option<Output> {
        self.memory.as_ref().map(Memory::output)
    }

    /// Returns false, and drops the task, if the agenda is full.
    pub fn push(&mut self, id: MeetingId, task: Task) -> bool {
        let fits = self.entries.len() < TASKS_LIMIT;
        if fits {
            let (task, elapsed_ms) = match task {
                Task::MeetAfter(order, elapsed_ms) => (Task::Meet(order), elapsed_ms),
                task => (task, 0),
            };
            self.entries.push_back(Entry { id, task, elapsed_ms, cancelled: false });
        }
        fits
    }

    /// Calls off the meetings ordered so far with every partner that `is_off`.
    pub fn cancel(&mut self, is_off: impl Fn(AgentId) -> bool) {
        for entry in &mut self.entries {
            entry.cancelled |= matches!(entry.task, Task::Meet(order) if is_off(order.partner.id));
        }
    }

    /// The meeting that the agenda is stuck at.
    pub fn awaited(&self) -> Option<(MeetingId, Order)> {
        match self.entries.front()? {
            Entry { id, task: Task::Meet(order), .. } => Some((*id, *order)),
            _ => None,
        }
    }

    /// Whether the memory has rank 1.
    pub fn leads(&self) -> bool {
        self.output().is_some_and(Output::leads)
    }

    pub fn is_idle(&self) -> bool {
        self.count() == 0
    }

    pub fn hear(&mut self, from: AgentId, word: Word, partners: &mut impl Partners, now: Instant) {
        let Word { meeting, offer } = word;
        let is_past = self
            .last_done
            .is_some_and(|done| done.session == meeting.session && meeting.step <= done.step);
        let is_awaited =
            self.awaited().is_some_and(|(id, order)| (order.partner.id, id) == (from, meeting));
        let must_decline = if is_past {
            offer.is_some()
        } else {
            !self.inbox.put((from, meeting), offer, is_awaited, now)
        };
        if must_decline {
            decline(partners, from, meeting);
        }
    }

    /// Declines offers whose order has not come within `patience`, so that their senders go on.
    pub fn tidy(&mut self, patience: Duration, partners: &mut impl Partners, now: Instant) {
        let is_ordered = |entries: &VecDeque<Entry>, id| entries.iter().any(|entry| entry.id == id);
        for (topic @ (from, meeting), is_offer) in self.inbox.older_than(patience, now) {
            if is_offer && !is_ordered(&self.entries, meeting) {
                self.inbox.put(topic, None, false, now);
                decline(partners, from, meeting);
            }
        }
        for (topic, _) in self.inbox.older_than(MEETING_DEADLINE, now) {
            if !is_ordered(&self.entries, topic.1) {
                self.inbox.take(topic);
            }
        }
    }

    /// Finishes the first task, if it can be finished now.
    pub fn advance(&mut self, partners: &mut impl Partners, now: Instant) -> Option<Done> {
        let elapsed_ms = std::mem::take(&mut self.entries.front_mut()?.elapsed_ms);
        self.pass_time(elapsed_ms);
        let entry = self.entries.front()?;
        let outcome = match &entry.task {
            Task::Meet(order) | Task::MeetAfter(order, _) => {
                self.meet(entry.id, *order, entry.cancelled, partners, now)?
            }
            Task::Adopt(rules) => match Rules::new(&rules.0, rules.1) {
                Ok(rules) => {
                    self.adopt(&rules);
                    Outcome::Applied
                }
                Err(_) => Outcome::Declined,
            },
        };
        self.finish(outcome)
    }

    /// Stops waiting for the partner in the [`Self::awaited`] meeting.
    pub fn give_up(&mut self, partners: &mut impl Partners) -> Option<Done> {
        let (id, order) = self.awaited()?;
        self.inbox.take((order.partner.id, id));
        decline(partners, order.partner.id, id);
        self.finish(Outcome::Unreachable)
    }

    /// Sends the offer that is out once more. A partner that is past the meeting declines it.
    pub fn repeat_offer(&self, partners: &mut impl Partners) {
        if self.offered
            && let (Some((id, order)), Some(memory)) = (self.awaited(), &self.memory)
        {
            offer(partners, order.partner.id, id, memory);
        }
    }

    fn meet(
        &mut self,
        id: MeetingId,
        order: Order,
        cancelled: bool,
        partners: &mut impl Partners,
        now: Instant,
    ) -> Option<Outcome> {
        let topic @ (partner, _) = (order.partner.id, id);
        let word = self.inbox.peek(topic);
        // Agents under different rules never meet. Each sees that in the other's offer.
        let willing = self.memory.as_mut().filter(|memory| {
            let rules = memory.rules().fingerprint();
            (self.offered || !cancelled)
                && word.is_none_or(|offer| offer.is_some_and(|offer| offer.rules == rules))
        });
        let Some(memory) = willing else {
            let has_partner_declined = self.inbox.take(topic) == Some(None);
            if !has_partner_declined {
                decline(partners, partner, id);
            }
            return Some(Outcome::Declined);
        };

        if !self.offered {
            match partners.reach(&order, now) {
                Reach::Linked => {}
                Reach::Dialling => return None,
                Reach::Lost => {
                    self.inbox.take(topic);
                    return Some(Outcome::Unreachable);
                }
            }
            sign(memory, &self.owner, self.stance);
            offer(partners, partner, id, memory);
            self.offered = true;
        }
        let theirs = self.inbox.take(topic)??;
        // The meeting changes our state, so this is the last chance to repeat the offer.
        if partners.may_lack_offer(partner) {
            offer(partners, partner, id, memory);
        }
        memory.meet_late(order.side, &theirs.state, order.coin, self.under_way_ms);
        tracing::debug!(partner = %order.partner.addr, side = ?order.side, "met");
        Some(Outcome::Applied)
    }

    /// A member has left. The memory is told with the next change of rules, after which no meeting
    /// under the old ones can bring the name back, or at [`Self::apply_partings`].
    pub fn note_parting(&mut self, member: AgentName, how: Parting) {
        if self.partings.len() < PARTINGS_LIMIT {
            self.partings.push((member, how));
        }
    }

    pub fn apply_partings(&mut self) {
        for (member, how) in self.partings.drain(..) {
            if let Some(memory) = &mut self.memory {
                memory.part_with(member.as_str(), how);
            }
        }
    }

    /// Runs these rules from here on.
    pub fn adopt(&mut self, rules: &Rules) {
        self.apply_partings();
        let seed = self.next_seed();
        self.memory = Some(match &self.memory {
            Some(memory) => memory.adopt(rules, seed),
            None => Memory::fresh(rules, seed),
        });
        if rules.n() == FleetSize::ONE && rules.spec().protocol.keeps_order() {
            self.meet_nobody();
        }
    }

    /// See [`Memory::meet_nobody`].
    pub fn meet_nobody(&mut self) {
        let seed = self.next_seed();
        if let Some(memory) = &mut self.memory {
            sign(memory, &self.owner, self.stance);
            memory.meet_nobody(&self.owner, seed);
        }
    }

    pub fn pass_time(&mut self, elapsed_ms: u64) {
        if let Some(memory) = self.memory.as_mut().filter(|_| elapsed_ms > 0) {
            memory.pass_time(elapsed_ms);
        }
    }

    /// See [`Memory::go_behind`]. The `senior` was last ranked in a fleet of this `size`.
    pub fn go_behind(&mut self, senior: &[u8], size: u16) {
        let seed = self.next_seed();
        let Some(memory) = &mut self.memory else { return };
        self.was_sent_back |= memory.output().rank.is_some();
        let rules = memory.rules().clone();
        // An agent that knows few members yet would cut the senior's roster, and go behind only some.
        let wider = FleetSize::new(usize::from(size) + 1).filter(|_| size > rules.n().get());
        if let Some(wider) = wider.and_then(|n| Rules::new(rules.spec(), n).ok()) {
            *memory = memory.adopt(&wider, seed);
        }
        memory.go_behind(senior, &self.owner, seed);
        *memory = memory.adopt(&rules, seed);
    }

    /// As [`Self::go_behind`], where a scheduler sees to it that the next partner is a senior.
    pub fn start_over(&mut self) {
        let wipe = Overwrite::Wipe(self.next_seed());
        if let Some(memory) = &mut self.memory {
            self.was_sent_back |= memory.output().rank.is_some();
            memory.overwrite(&wipe);
        }
    }

    /// See [`Memory::go_to_back`].
    pub fn go_to_back(&mut self) {
        let seed = self.next_seed();
        if let Some(memory) = &mut self.memory {
            memory.go_to_back(&self.owner, seed);
            if !memory.rules().spec().protocol.keeps_order() {
                self.stance = Stance::StandsBack(seed.derive("late name"));
            }
        }
    }

    pub fn next_seed(&mut self) -> Seed {
        self.seed = self.seed.nth(0);
        self.seed
    }

    fn finish(&mut self, outcome: Outcome) -> Option<Done> {
        let (side, partner) = self.awaited().map(|(_, it)| (it.side, it.partner.id)).unzip();
        let Entry { id, .. } = self.entries.pop_front()?;
        self.last_done = Some(id);
        if let Stance::StandsBack(seed) = &mut self.stance {
            *seed = seed.nth(0);
        }
        let had_offered = std::mem::take(&mut self.offered);
        Some(Done { id, side, partner, had_offered, outcome, output: self.output() })
    }
}

fn sign(memory: &mut Memory, owner: &Owner, stance: Stance) {
    memory.sign(owner);
    match stance {
        Stance::Usual => {}
        Stance::GivesUpLead => memory.give_up_lead(),
        Stance::Displaces(rank) => memory.displace(rank),
        Stance::StandsBack(seed) => memory.stand_back(seed),
    }
}

fn offer(partners: &mut impl Partners, to: AgentId, meeting: MeetingId, memory: &Memory) {
    let offer = Offer { rules: memory.rules().fingerprint(), state: memory.encode().into() };
    partners.send(to, &Word { meeting, offer: Some(offer) });
}

fn decline(partners: &mut impl Partners, to: AgentId, meeting: MeetingId) {
    partners.send(to, &Word { meeting, offer: None });
}

#[cfg(test)]
mod tests;
