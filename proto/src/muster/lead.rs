//! When an agent gives rank 1 up, and when it may take it.
//!
//! A false name looks like any other, but its version never rises. So what bears on the lead is
//! believed only of a name that shows life.

use std::cmp::Reverse;

use super::{Muster, State, deal::Referee, entry::Report};

/// After W and so many more meetings without news of anybody who should lead instead, an agent
/// that is not told n *stands in*. Where news flows, each meeting brings some with a fair chance.
const STAND_IN_MEETINGS: u32 = 16;

/// An agent with many partners hears of each only once in many meetings. So a silence counts only
/// while it is so many times as long as those that each meeting ends.
const SILENCE_FACTOR: u64 = 3;

/// A turn grows by 1 with each claim that overlaps another, so only a fault makes one as great.
const ABSURD_TURN: u32 = 1 << 16;

/// One agent's side of a meeting.
pub struct Meeting<'a> {
    pub before: &'a State,
    pub partner: &'a State,
    /// With the partner's entries merged in.
    pub after: &'a State,
}

impl Meeting<'_> {
    /// Whether the leader `own` must give way to a greater priority, or to a better claim.
    ///
    /// One later version may be forged, so the rival must be the partner, or have said the same in
    /// two versions.
    pub fn shows_rival_of(&self, own: &Report) -> bool {
        let referee = Referee::of(self.after);
        let ours = referee.precedence(own, 1);
        let outranks = |other: &Report| referee.precedence(other, 1) < ours;
        self.after.live_others().filter(|other| outranks(other)).any(|rival| {
            self.is_with(rival) || self.earlier_version_of(rival).is_some_and(outranks)
        })
    }

    fn longest_silence_ended_ms(&self) -> u64 {
        let risen = self.after.live_others().filter_map(|report| self.earlier_version_of(report));
        risen.map(|known| known.age_ms).max().unwrap_or(0)
    }

    fn has_news_of(&self, report: &Report) -> bool {
        self.is_with(report) || self.earlier_version_of(report).is_some()
    }

    /// Whether `report` comes from the partner itself, and is no forgery under its name.
    fn is_with(&self, report: &Report) -> bool {
        let theirs = self.partner.own.as_ref();
        theirs.is_some_and(|it| it.name == report.name && it.version == report.version)
    }

    fn earlier_version_of(&self, report: &Report) -> Option<&Report> {
        let known = self.before.others.get(report.name)?;
        (known.version < report.version).then_some(known)
    }
}

impl Muster {
    /// The most that [`State::leaderless`] counts to. With n, false names are crowded out within a
    /// roll call, so nobody need stand in.
    pub(super) fn longest_wait(&self) -> u32 {
        self.lead_wait + if self.knows_n() { 0 } else { STAND_IN_MEETINGS }
    }

    pub(super) fn may_stand_in(&self, state: &State) -> bool {
        !self.knows_n() && state.leaderless == self.longest_wait()
    }

    /// [`State::leaderless`] after the `meeting`, for the agent `own`.
    pub(super) fn count_leaderless(&self, own: &Report, meeting: &Meeting) -> u32 {
        let (count, state) = (meeting.before.leaderless, meeting.after);
        let is_led_by = |leader: &Report| {
            self.knows_n() || meeting.has_news_of(leader) || is_plausible_leader(leader, own, state)
        };
        if state.live_others().filter(|other| other.leads()).any(is_led_by) {
            return 0;
        } else if count < self.lead_wait || self.knows_n() {
            return self.lead_wait.min(count + 1);
        }
        // Those behind it in the succession keep hearing of the first who lives, so only that one
        // counts to the end.
        let size = state.size();
        let succession = |report: &Report| {
            let has_rank = report.rank().is_some_and(|rank| usize::from(rank.get()) <= size);
            (Reverse(report.owner.priority), has_rank, report.name)
        };
        let is_ahead = |other: &&Report| other.leads() || succession(other) < succession(own);
        let usual_silence_ms = meeting.longest_silence_ended_ms().saturating_mul(SILENCE_FACTOR);
        let may_live =
            |other: &Report| meeting.has_news_of(other) || other.age_ms < usual_silence_ms;
        if own.leads() || state.live_others().filter(is_ahead).any(may_live) {
            self.lead_wait
        } else {
            // An agent that meets nobody cannot expect news.
            (count + u32::from(meeting.partner.own.is_some())).min(self.longest_wait())
        }
    }
}

/// Whether the agent `own` takes a silent `leader` to be merely out of range. It does, unless no
/// sound fleet would have made that claim, or it is disputed.
///
/// No dispute counts against one that stands in. If it did, each group that is out of its range
/// would raise another.
fn is_plausible_leader(leader: &Report, own: &Report, state: &State) -> bool {
    let others = || state.other_reports().chain([own]).filter(|other| other.name != leader.name);
    let is_later = |other: &Report| other.age_ms < leader.age_ms;
    let has_rival = || others().any(|it| it.leads() && (it.is_live() || is_later(it)));
    // The leader lives on under a new name. If more have its label, they are namesakes.
    let is_renamed = || {
        let mut labelled =
            others().filter(|it| it.is_live() && it.owner.label == leader.owner.label);
        labelled.next().is_some_and(is_later) && labelled.next().is_none()
    };
    leader.claim.is_some_and(|claim| {
        claim.turn < ABSURD_TURN && (claim.among == 0 || !has_rival() && !is_renamed())
    })
}
