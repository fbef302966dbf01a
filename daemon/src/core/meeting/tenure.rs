//! Who goes to the back when two parts of a fleet come together, so that a sitting leader stays.
//!
//! `census` puts a blank agent behind those that it meets. But agents that have ranked themselves
//! apart, or a leader that has been replaced, hold places at the front. So before a meeting the two
//! compare their seniority, and a junior gives up its place. A wrong verdict costs the order of
//! ranks, and never the ranking.

use std::time::{Duration, Instant};

use rollcall_net::message::{AgentId, Seniority};
use rollcall_proto::{Output, Phase};

use crate::core::membership::View;

/// A fleet that is younger than this yields to an older one, however small that is.
const YOUTH: Duration = Duration::from_secs(120);

const LEFT_BEHIND_LIMIT: usize = 64;

/// After so many meetings in a ranked fleet, a member that has come back has gone to the back.
const SETTLING_MEETINGS: u32 = 4;

/// An agent that has yielded says so for this many meetings. That is far longer than others take
/// to settle, so that none of them sends it back a second time.
const YIELDED_MEETINGS: u32 = 32;

pub struct Tenure {
    /// `seniority.age` was measured at `noted_at`; add the time since.
    seniority: Seniority,
    noted_at: Instant,
    /// The other members that `seniority.size` counts, ascending, and the version of that view.
    counted: Vec<AgentId>,
    counted_version: Option<u64>,
    /// Meetings in a row that have left the agent ranked among the same members.
    ranked_meetings: u32,
    view_version: u64,
    /// As of the last meeting.
    leads: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Junior {
    Ourselves,
    Partner,
}

impl Tenure {
    pub fn new(founding: u32, now: Instant) -> Self {
        Self {
            seniority: Seniority { founding, ..Seniority::default() },
            noted_at: now,
            counted: Vec::new(),
            counted_version: None,
            ranked_meetings: 0,
            view_version: 0,
            leads: false,
        }
    }

    pub fn seniority(&self, partner: AgentId, now: Instant) -> Seniority {
        Seniority {
            age: self.seniority.age.saturating_add(now - self.noted_at),
            counts_partner: self.counted.binary_search(&partner).is_ok(),
            ..self.seniority.clone()
        }
    }

    /// The seniority to send with a call. Of those left behind, it names only the ones who are back.
    pub fn for_call(&self, partner: AgentId, view: &View, now: Instant) -> Seniority {
        let mut seniority = self.seniority(partner, now);
        seniority.left_behind.retain(|&id| view.get(id).is_some());
        seniority
    }

    pub fn junior(
        &self,
        me: AgentId,
        partner: (AgentId, &Seniority),
        now: Instant,
    ) -> Option<Junior> {
        let ours = (me, &self.seniority(partner.0, now));
        if must_yield(ours, partner) {
            Some(Junior::Ourselves)
        } else {
            must_yield(partner, ours).then_some(Junior::Partner)
        }
    }

    pub fn has_been_ranked(&self) -> bool {
        self.seniority.size > 0
    }

    /// Between agents that have never been ranked there are no places to give up.
    pub fn is_at_stake(&self, theirs: &Seniority) -> bool {
        self.has_been_ranked() || theirs.size > 0
    }

    pub fn yield_to(&mut self, mut senior: Seniority, me: AgentId, now: Instant) {
        senior.left_behind.retain(|&id| id != me);
        senior.left_behind.truncate(LEFT_BEHIND_LIMIT);
        let has_yielded = self.is_at_stake(&senior);
        self.seniority = Seniority { has_stalled: false, has_yielded, ..senior };
        self.noted_at = now;
        (self.counted, self.counted_version) = (Vec::new(), None);
        self.ranked_meetings = 0;
    }

    pub fn note_stall(&mut self) {
        self.seniority.has_stalled = true;
    }

    /// `output` is that after a meeting. While members are `doubted`, the view may be half way
    /// through a cut.
    pub fn note_meeting(&mut self, output: Option<Output>, view: &View, doubted: usize) {
        let has_led = std::mem::replace(&mut self.leads, output.is_some_and(Output::leads));
        let is_same_view = std::mem::replace(&mut self.view_version, view.version) == view.version;
        let before = if is_same_view { self.ranked_meetings } else { 0 };
        let Some(output) = output.filter(|output| output.phase == Phase::Settled) else {
            self.ranked_meetings = 0;
            return;
        };
        self.ranked_meetings = before.saturating_add(1);
        self.seniority.has_stalled = false;
        self.seniority.has_yielded &= !output.leads() && self.ranked_meetings < YIELDED_MEETINGS;
        let is_anyone_back = self.seniority.left_behind.iter().any(|&id| view.get(id).is_some());
        // Doubts about members put the record off, but not if one in `left_behind` is back. It
        // would stay on that list, and be sent to the back at every meeting.
        let is_due =
            if is_anyone_back { self.ranked_meetings >= SETTLING_MEETINGS } else { doubted == 0 };
        if is_due {
            self.record(view);
        } else if self.leads && !has_led && !is_anyone_back {
            // A successor cannot wait, since the old leader may return at once. It counts only
            // those that it is sure of, until the doubts are over.
            self.counted_version = None;
            self.record(view);
            self.seniority.size -= doubted as u16;
            self.counted_version = None;
        }
    }

    /// The agent is ranked among these members, or alone.
    pub fn record(&mut self, view: &View) {
        if self.counted_version == Some(view.version) {
            return;
        }
        self.counted = view.others.iter().map(|member| member.id).collect();
        self.counted_version = Some(view.version);
        let Seniority { size, left_behind, .. } = &mut self.seniority;
        *size = view.n() as u16;
        // A member that we missed before we yielded may have been on the senior's side all along.
        let missed = view.missed.iter().filter(|(_, since)| *since >= self.noted_at);
        let missed = missed.map(|(member, _)| member.id);
        left_behind.retain(|&id| view.get(id).is_none() && missed.clone().all(|it| it != id));
        left_behind.extend(missed);
        left_behind.drain(..left_behind.len().saturating_sub(LEFT_BEHIND_LIMIT));
    }
}

/// Whether `a` goes behind `b`. `docs/modes.md` has these rules as a table.
fn must_yield((a_id, a): (AgentId, &Seniority), (b_id, b): (AgentId, &Seniority)) -> bool {
    if a.founding != b.founding {
        let by_size = (a.size, a.founding) < (b.size, b.founding);
        let have_been_ranked = a.size > 0 && b.size > 0;
        return if have_been_ranked {
            is_newer(a, b) || by_size && !is_newer(b, a)
        } else {
            by_size
        };
    }
    let has_left = |one: &Seniority, other: &Seniority, other_id| {
        one.left_behind.contains(&other_id) && !other.has_yielded
    };
    (has_left(a, b, b_id) || has_left(b, a, a_id)) && side(a, b) < side(b, a)
}

/// How many were on this agent's side of a cut.
fn side(agent: &Seniority, partner: &Seniority) -> u16 {
    match (agent.counts_partner, agent.has_stalled) {
        (false, _) => agent.size,
        // The agent never noticed the cut, so its size still counts both sides.
        (true, false) => agent.size.saturating_sub(partner.size),
        // It was frozen, so it was on no side at all.
        (true, true) => 0,
    }
}

/// Whether the fleet of `a` is young, and began after that of `b`. There is a margin for clocks that differ in rate, and for the time that a call takes.
fn is_newer(a: &Seniority, b: &Seniority) -> bool {
    a.age < YOUTH && a.age.mul_f64(1.15) + Duration::from_millis(100) < b.age
}

#[cfg(test)]
mod tests {
    use super::*;

    fn part(founding: u32, seconds: u64, size: u16, left_behind: &[u64]) -> Seniority {
        let left_behind = left_behind.iter().copied().map(AgentId).collect();
        let age = Duration::from_secs(seconds);
        Seniority { founding, age, size, left_behind, ..Seniority::default() }
    }

    fn member(id: u16) -> rollcall_net::message::Identity {
        let (name, addr) = (format!("a{id}").parse().unwrap(), ([127, 0, 0, 1], id).into());
        rollcall_net::message::Identity { name, id: AgentId(id.into()), addr, life: 0 }
    }

    fn unaware(size: u16) -> Seniority {
        Seniority { counts_partner: true, ..part(0, 900, size, &[]) }
    }

    #[test]
    fn one_that_is_back_leaves_the_list_even_while_members_are_in_doubt() {
        let (now, mut view) = (Instant::now(), View::alone(member(1)));
        view.replace(member(1), vec![member(2)]);
        let mut tenure = Tenure::new(0, now);
        tenure.yield_to(part(0, 900, 1, &[2]), AgentId(1), now);
        for _ in 0..SETTLING_MEETINGS {
            assert_eq!(tenure.seniority.left_behind, [AgentId(2)]);
            tenure.note_meeting(Some(Output::settled(1)), &view, 1);
        }
        assert_eq!(tenure.seniority.left_behind, []);
    }

    #[test]
    fn a_junior_does_not_leave_behind_those_that_it_missed_before_it_yielded() {
        let start = Instant::now();
        let [yielded, later] = [1, 2].map(|seconds| start + Duration::from_secs(seconds));
        let (mut tenure, mut view) = (Tenure::new(0, start), View::alone(member(1)));
        view.miss(member(2), start);
        tenure.yield_to(part(0, 900, 3, &[]), AgentId(1), yielded);
        view.miss(member(3), later);

        tenure.record(&view);

        assert_eq!(tenure.seniority.left_behind, [AgentId(3)]);
    }

    #[test]
    fn the_part_that_went_on_prevails() {
        let stalled = Seniority { has_stalled: true, ..unaware(2) };
        let yielded = Seniority { has_yielded: true, ..part(0, 900, 2, &[]) };
        let cases = [
            ("a newcomer", part(9, 500, 0, &[]), part(0, 1, 1, &[]), true),
            ("seeds that have restarted", part(9, 2, 3, &[]), part(0, 900, 2, &[]), true),
            ("the smaller of two old fleets", part(9, 900, 2, &[]), part(0, 200, 3, &[]), true),
            ("a minority", part(0, 900, 2, &[2]), part(0, 900, 3, &[1]), true),
            ("one of two halves", part(0, 900, 2, &[2]), part(0, 900, 2, &[1]), false),
            ("a leader that was dropped", unaware(4), part(0, 900, 3, &[1]), true),
            ("one that has dropped all", part(0, 900, 1, &[2]), unaware(4), true),
            ("a newcomer to a minority", part(0, 900, 2, &[2]), part(0, 900, 3, &[]), true),
            ("the frozen one of two", stalled, part(0, 900, 1, &[1]), true),
            ("one that has yielded", yielded, part(0, 900, 3, &[1]), false),
        ];
        for (case, a, b, yields) in cases {
            let (a, b) = ((AgentId(1), &a), (AgentId(2), &b));
            assert_eq!((must_yield(a, b), must_yield(b, a)), (yields, false), "{case}");
        }
    }
}
