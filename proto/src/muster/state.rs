//! An agent's memory, and what can be read from it.

use serde::{Deserialize, Serialize};

use super::entry::{Claim, Entry, Report};
use crate::{Owner, RosterEntry, roster::Roster};

/// Every release reads this encoding from its partners, so no field can be added or dropped.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    pub(super) owner: Owner,
    /// The agent's own entry, or None until it has taken a name. The entry is not gone, has age 0,
    /// and claims no rank above the most names that the agent can hold.
    pub(super) own: Option<Entry>,
    /// Never the agent's own name.
    pub(super) others: Roster<Report>,
    /// The time since the agent took its name.
    pub(super) named_ms: u64,
    /// The time since the agent made its claim, or 0 once that is at turn 0. Older releases keep a
    /// counter in this place, and take no harm from reading a time as one.
    #[serde(rename = "latest_turn")]
    pub(super) claimed_ms: u32,
    /// For how many meetings in a row the agent has had no word of a leader.
    pub(super) leaderless: u32,
}

impl State {
    /// The agent itself, and then the others that it takes to be alive.
    pub fn members(&self) -> Vec<RosterEntry> {
        let own = self.own.as_ref().map(|own| own.member()).unwrap_or_default();
        let mut own = RosterEntry { is_self: true, ..own };
        self.owner.describe(&mut own);
        std::iter::once(own).chain(self.live_others().map(Report::member)).collect()
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.own.iter().chain(self.others.entries())
    }

    pub(super) fn other_reports(&self) -> impl Iterator<Item = &Report> {
        self.others.entries().iter().map(|entry| &**entry)
    }

    pub(super) fn live_others(&self) -> impl Iterator<Item = &Report> {
        self.other_reports().filter(|report| report.is_live())
    }

    /// The number of live names, the agent's own included.
    pub(super) fn size(&self) -> usize {
        self.live_others().count() + 1
    }

    /// A claim that comes after all that the agent knows of.
    pub(super) fn new_claim(&mut self, rank: u16) -> Claim {
        let turns = self.live_others().filter_map(|report| Some(report.claim?.turn));
        let turn = turns.max().unwrap_or(0).saturating_add(1);
        self.claimed_ms = 0;
        Claim { rank, among: 0, turn }
    }

    /// Puts the agent's `claim` at turn 0 once it has since heard from every other, and none makes
    /// the same. So turns never pile up, and one that a fault has raised does not last.
    ///
    /// The news must be from the second half of the claim's life, since ages are not exact.
    pub(super) fn settle(&mut self, claim: Claim) -> Claim {
        let agrees = |other: &Report| {
            other.age_ms <= u64::from(self.claimed_ms / 2) && !other.claims(claim.rank)
        };
        if claim.turn > 0 && !self.live_others().all(agrees) {
            return claim;
        }
        self.claimed_ms = 0;
        Claim { turn: 0, ..claim }
    }

    /// Marks the agent's earlier names as gone, and returns the claim of one of them.
    ///
    /// An earlier name has the agent's label, and has been silent for at least half the time since
    /// the agent took its present name. If the partner has that label, or any name that has not been
    /// silent, several agents share it and it proves nothing. A later version undoes a wrong mark.
    pub(super) fn retire_earlier_names(&mut self, partner: &Self) -> Option<Claim> {
        let label = &self.owner.label;
        let has_label = |report: &Report| report.is_live() && report.owner.label == *label;
        let is_namesake = |report: &Report| has_label(report) && report.age_ms < self.named_ms / 2;
        if label.is_empty() || partner.owner.label == *label || self.live_others().any(is_namesake)
        {
            return None;
        }
        let mut claim = None;
        for entry in self.others.entries_mut().iter_mut().filter(|entry| has_label(entry)) {
            claim = entry.claim.or(claim);
            entry.edit(|report| report.gone = true);
        }
        claim
    }
}
