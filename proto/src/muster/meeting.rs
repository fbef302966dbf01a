//! The transition. Its steps are numbered as in `docs/muster.md`.

use rand::Rng;

use super::{
    Muster, State,
    deal::deal,
    entry::{Claim, Entry, Report},
    lead::Meeting,
};
use crate::roster::{Name, Roster};

impl Muster {
    /// What `me` becomes. Only the partner's old state counts, so a torn meeting does no harm.
    pub(super) fn after_meeting(&self, me: &State, partner: &State, rng: &mut impl Rng) -> State {
        // Step 1: keep the name, or take a new one.
        let kept = me.own.as_deref().filter(|own| !is_contested(own, partner));
        let names = me.entries().chain(partner.entries()).map(|entry| entry.name);
        let worn_out = kept.filter(|own| own.version == u64::MAX);
        let mut own = match (kept, worn_out) {
            (Some(own), None) => own.clone(),
            (_, Some(old)) => Report { name: Name::after(names, rng), version: 0, ..old.clone() },
            (None, None) => Report::first(Name::after(names, rng), me.owner.clone()),
        };
        // Step 2: merge the rosters.
        let mut next = State {
            owner: me.owner.clone(),
            own: None,
            others: me.others.merged(&partner.others, partner.own.as_ref(), own.name),
            named_ms: if kept.is_some() { me.named_ms } else { 0 },
            claimed_ms: me.claimed_ms,
            leaderless: 0,
        };
        // Whoever hears of the new name hears that the old one is gone, so no rank moves.
        if let Some(old) = worn_out {
            next.others.insert(&Entry::seal(Report { claim: None, gone: true, ..old.clone() }));
        }
        // An agent that has been away for long has forgotten most of its fleet. Its claim then
        // counts as one from that smaller fleet, and loses to those of the agents that stayed.
        if let Some(claim) = own.claim.as_mut().filter(|claim| claim.among > 0) {
            let known = me.live_others().filter(|report| self.is_remembered(report)).count() + 1;
            claim.among = usize::from(claim.among).min(known) as u16;
        }
        // Step 3: after a restart, take back the earlier name's rank, unless that was rank 1.
        if let Some(old) = next.retire_earlier_names(partner)
            && own.claim.is_none_or(|claim| claim.among < old.among && claim.rank != old.rank)
        {
            own.claim =
                (old.rank != 1 && self.is_a_rank(old.rank)).then(|| next.new_claim(old.rank));
        }
        // Without n, a forged version could keep the name that it has cost us, and even the lead,
        // under another label. If the name is that of a living copy, its next version undoes this.
        if let Some(lost) = me.own.as_ref().filter(|_| kept.is_none() && !self.knows_n())
            && partner.own.as_ref().is_none_or(|theirs| theirs.name != lost.name)
            && let Some(entry) = next.others.get_mut(lost.name)
        {
            entry.edit(|report| report.gone = true);
        }
        // Step 4: drop the entries that are too old, or too many.
        next.others.retain(|report| self.is_remembered(report));
        self.make_room(&mut next.others);
        // Step 5: give up the lead to a living rival, and count the meetings without a leader.
        let meeting = Meeting { before: me, partner, after: &next };
        let may_deal = self.may_deal(&next);
        if may_deal && own.leads() && meeting.shows_rival_of(&own) {
            own.claim = None;
        }
        next.leaderless = self.count_leaderless(&own, &meeting);
        // Step 6: deal the ranks, and claim the one that is dealt to this agent.
        if may_deal {
            own.claim = self.claim(&own, &mut next);
        }
        // Step 7: issue a new version.
        own.raise_version(rng);
        State { own: Some(Entry::seal(own).with_age(0)), ..next }
    }

    /// What the agent `own` claims, now that it knows what `state` holds.
    fn claim(&self, own: &Report, state: &mut State) -> Option<Claim> {
        let rank = deal(own, state);
        let claim = match own.claim {
            // This claim is from no fleet at all, so it loses to that of any leader who shows life.
            _ if rank != 1 && self.may_stand_in(state) => {
                return Some(Claim { rank: 1, among: 0, turn: 0 });
            }
            Some(old) if old.rank == rank => state.settle(old),
            // A leader gives way in step 5 alone, unless it has no follower to let down.
            Some(old) if old.rank == 1 && old.among != 1 => return Some(old),
            // A new claim to rank 1 waits for W meetings, since there may be a live leader whose
            // name a false one has crowded out of the roster.
            old if rank == 1 && state.leaderless < self.lead_wait && self.capacity() > 1 => {
                let is_free = |rank| !state.live_others().any(|other| other.claims(rank));
                return old.filter(|it| usize::from(it.rank) <= state.size() && is_free(it.rank));
            }
            _ => state.new_claim(rank),
        };
        Some(Claim { among: self.among(state), ..claim })
    }

    fn is_remembered(&self, report: &Report) -> bool {
        self.forget_after_ms.is_none_or(|ms| report.age_ms <= ms.into())
    }

    /// Keeps the youngest live entries that fit, and as many gone ones. A gone entry stops an old
    /// copy of itself from coming back as live. So it is dropped only once the roster is full of
    /// younger live entries, which would crowd that copy out anyway.
    pub(super) fn make_room(&self, others: &mut Roster<Report>) {
        let room = self.capacity() - 1;
        if others.entries().len() > room {
            others.keep_youngest(room, Report::is_live);
            others.keep_youngest(room, |report| report.gone);
            let live = others.entries().iter().filter(|entry| entry.is_live());
            if live.clone().count() == room {
                let oldest = live.map(|entry| entry.age_ms).max();
                others.retain(|report| Some(report.age_ms) <= oldest);
            }
        }
    }
}

/// Whether `partner` shows that somebody else issues versions under `own`'s name.
fn is_contested(own: &Report, partner: &State) -> bool {
    let is_namesake = |theirs: &Entry| theirs.name == own.name && theirs.version >= own.version;
    partner.others.get(own.name).is_some_and(|known| known.version > own.version)
        || partner.own.as_ref().is_some_and(is_namesake)
}
