//! When an agent gives rank 1 up, and when it may take it.
//!
//! A false name looks like any other, but its version never rises. So what bears on the lead is
//! believed only of a name that shows life.

use std::cmp::Reverse;

use super::{Muster, State, deal::Referee, entry::Report};

/// After W and so many more meetings without news of anybody who should lead instead, an agent
/// that is not told n *stands in*. Where news flows, each meeting brings some with a fair chance.
const STAND_IN_MEETINGS: u32 = 24;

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
            self.knows_n() || meeting.has_news_of(leader) || is_plausible_leader(leader, state)
        };
        if state.live_others().filter(|other| other.leads()).any(is_led_by) {
            return 0;
        } else if count < self.lead_wait {
            return count + 1;
        }
        // Those behind it in the succession keep hearing of the first who lives, so only that one
        // counts to the end.
        let size = state.size();
        let succession = |report: &Report| {
            let has_rank = report.rank().is_some_and(|rank| usize::from(rank.get()) <= size);
            (Reverse(report.owner.priority), has_rank, report.name)
        };
        let is_ahead = |other: &&Report| succession(other) < succession(own);
        if own.leads() || state.live_others().filter(is_ahead).any(|it| meeting.has_news_of(it)) {
            self.lead_wait
        } else {
            // An agent that meets nobody cannot expect news.
            (count + u32::from(meeting.partner.own.is_some())).min(self.longest_wait())
        }
    }
}

/// Whether a silent `leader` is taken to be merely out of range. It is, unless no sound fleet would
/// have made its claim, or another has been heard to lead beside it or after it.
///
/// No dispute counts against one that stands in. If it did, each group that is out of its range would raise another.
fn is_plausible_leader(leader: &Report, state: &State) -> bool {
    let disputes = |other: &Report| {
        other.leads()
            && other.name != leader.name
            && (other.is_live() || other.age_ms < leader.age_ms)
    };
    leader.claim.is_some_and(|claim| {
        claim.turn < ABSURD_TURN && (claim.among == 0 || !state.other_reports().any(disputes))
    })
}
