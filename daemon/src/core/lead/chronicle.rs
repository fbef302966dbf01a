//! Puts each change of the agent's standing on record, with its cause.
//!
//! A record dies with its process. So peers are told of the lead's changes too, and note them.

use std::time::{Duration, Instant};

use rollcall_api::{Happening, Journal};
use rollcall_net::{
    AgentName,
    message::{AgentId, LeadEnd, LeadNews, PastLead, ToNeighbour, ToPeer},
};
use rollcall_proto::ProtocolName;

use super::{
    candidacy::{Candidacy, greatest_other_priority},
    lease::Holding,
    publisher::Outlook,
};
use crate::{
    Config, Standing,
    core::{
        links::{Links, Manner},
        meeting::{Agenda, Place},
    },
};

/// A fault may cost the lead only some meetings after it has struck.
const AFTERMATH: Duration = Duration::from_secs(60);

/// Each field is as the record has it.
pub struct Chronicle {
    name: AgentName,
    place: Option<Place>,
    is_stale: bool,
    leads: bool,
    quorum: Condition,
    spare: Condition,
    /// Quorum and grants come within this time, if all is well.
    lease: Duration,
}

/// Something that takes a moment to come about, so that its lack is news only if it lasts.
#[derive(Default)]
struct Condition {
    noted: Option<bool>,
    lacking_since: Option<Instant>,
}

impl Condition {
    /// Returns whether there is a change to note.
    fn follow(&mut self, holds: bool, grace: Duration, now: Instant) -> bool {
        self.lacking_since = (!holds).then(|| self.lacking_since.unwrap_or(now));
        let is_sure = self.lacking_since.is_none_or(|since| now - since >= grace);
        is_sure && self.noted.replace(holds) != Some(holds)
    }
}

impl Chronicle {
    pub fn new(config: &Config) -> Self {
        Self {
            name: config.name.clone(),
            place: None,
            is_stale: true,
            leads: false,
            quorum: Condition::default(),
            spare: Condition::default(),
            lease: config.lease_length(),
        }
    }

    /// Notes all but the lead.
    pub fn follow_outlook(&mut self, outlook: &Outlook, journal: &mut Journal, now: Instant) {
        let place @ (n, rank) = outlook.place;
        if self.place.replace(place) != Some(place) {
            journal.note(Happening::Place { n, rank }, now);
        }
        if std::mem::replace(&mut self.is_stale, outlook.is_stale) != outlook.is_stale {
            journal.note(Happening::Stale(outlook.is_stale), now);
        }
        let Some(holding @ Holding { quorum, heard, has_spare, .. }) = outlook.holding else {
            return;
        };
        let grace = if self.quorum.noted.is_some() { Duration::ZERO } else { 2 * self.lease };
        if self.quorum.follow(holding.is_with_quorum(), grace, now) {
            journal.note(Happening::Quorum { heard, needed: quorum.get() }, now);
        }
        if !self.leads {
            self.spare = Condition { noted: Some(true), lacking_since: None };
        } else if self.spare.follow(has_spare, 2 * self.lease, now) {
            journal.note(Happening::Spare(has_spare), now);
        }
    }

    /// Notes a change of `leader`, and returns the news of it.
    pub fn follow_lead(
        &mut self,
        told: &Standing,
        candidacy: &Candidacy,
        agenda: &Agenda,
        journal: &mut Journal,
        now: Instant,
    ) -> Option<LeadNews> {
        if std::mem::replace(&mut self.leads, told.leader) == told.leader {
            return None;
        }
        let leader = self.name.clone();
        let news = if told.leader {
            LeadNews::Taken(leader, journal.last_lead(now))
        } else {
            let end = candidacy.objection().unwrap_or_else(|| match told.rank {
                Some(1) => LeadEnd::Lease,
                _ if agenda.leads() && told.stale => LeadEnd::CutOff,
                _ => why_rank_1_was_lost(agenda, journal, now),
            });
            LeadNews::Lost(PastLead { leader, end })
        };
        hear_lead_news(news.clone(), journal, now);
        Some(news)
    }

    /// Tells all peers any `news`, and new peers that the agent leads. Under the paper's protocols,
    /// rank 1 changes hands too often in a recovery for that.
    pub fn tell_peers(&self, news: Option<LeadNews>, agenda: &Agenda, links: &mut Links) {
        let (peers, news): (Vec<AgentId>, _) = match news {
            _ if !agenda.protocol().is_some_and(ProtocolName::keeps_order) => return,
            Some(news) => (links.linked().map(|(id, _)| id).collect(), news),
            None if !self.leads || links.newly_linked.is_empty() => return,
            None => (links.newly_linked.clone(), LeadNews::Held(self.name.clone())),
        };
        for peer in peers {
            let news = Box::new(news.clone());
            match links.manner {
                Manner::Members => links.tell(peer, ToPeer::Lead(news)),
                Manner::InRange(_) => links.tell(peer, ToNeighbour::Lead(news)),
            }
        }
    }
}

pub fn hear_lead_news(news: LeadNews, journal: &mut Journal, now: Instant) {
    let what = match news {
        LeadNews::Taken(leader, after) => Happening::LeadTaken { leader, after },
        LeadNews::Lost(lead) => Happening::LeadLost(lead),
        LeadNews::Held(leader) => Happening::LeaderFound(leader),
    };
    journal.note_if_news(what, now);
}

fn why_rank_1_was_lost(agenda: &Agenda, journal: &Journal, now: Instant) -> LeadEnd {
    let is_sent_back = journal.lately(Duration::ZERO, now).any(|what| *what == Happening::SentBack);
    let is_struck = || journal.lately(AFTERMATH, now).any(|it| matches!(it, Happening::Fault(_)));
    if is_sent_back {
        LeadEnd::Replaced
    } else if is_struck() {
        LeadEnd::Fault
    } else if greatest_other_priority(agenda) > Some(agenda.owner.priority) {
        LeadEnd::Outranked
    } else {
        LeadEnd::Recovery
    }
}
