//! Who leads and how the last lead ended, as the record tells it. A new leader gives that as its cause.

use std::time::Duration;

use rollcall_net::{
    AgentName,
    message::{LeadEnd, PastLead},
};

use super::Happening;

/// Several may lead during a recovery or a merge.
const LEADERS_LIMIT: usize = 8;

/// An older end explains no new lead: there may have been another in between, out of earshot.
const MEMORY: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct Succession {
    /// Those that took the lead and have not been heard to lose it, the latest last.
    leaders: Vec<AgentName>,
    ended: Option<(PastLead, Duration)>,
}

impl Succession {
    pub fn follow(&mut self, what: &Happening, at: Duration) {
        match what {
            Happening::LeadTaken { leader, after } => {
                let before = after.as_ref().map(|lead| &lead.leader);
                self.leaders.retain(|known| Some(known) != before);
                self.begin(leader);
            }
            Happening::LeaderFound(leader) => self.begin(leader),
            Happening::LeadLost(lead) => self.end(lead.clone(), at),
            Happening::Departed(member, exit) if self.leaders.contains(member) => {
                self.end(PastLead { leader: member.clone(), end: exit.lead_end() }, at);
            }
            _ => {}
        }
    }

    pub fn is_news(&self, what: &Happening) -> bool {
        match what {
            Happening::LeaderFound(leader) => !self.leaders.contains(leader),
            // Both a leader and its scheduler may tell of its end.
            Happening::LeadLost(PastLead { leader, .. }) => {
                self.leaders.contains(leader)
                    || self.ended.as_ref().is_none_or(|(known, _)| known.leader != *leader)
            }
            _ => true,
        }
    }

    pub fn last_lead(&self, now: Duration) -> Option<PastLead> {
        let unheard = self.leaders.last().cloned();
        let ended = self.ended.clone().filter(|(_, at)| now.saturating_sub(*at) < MEMORY);
        ended
            .map(|(lead, _)| lead)
            .or(unheard.map(|leader| PastLead { leader, end: LeadEnd::Silence }))
    }

    fn begin(&mut self, leader: &AgentName) {
        self.leaders.retain(|known| known != leader);
        self.leaders.push(leader.clone());
        self.leaders.drain(..self.leaders.len().saturating_sub(LEADERS_LIMIT));
        self.ended = None;
    }

    fn end(&mut self, lead: PastLead, at: Duration) {
        self.leaders.retain(|known| *known != lead.leader);
        // A rival that gives way to a sitting leader leaves no place to fill.
        let is_rival = matches!(lead.end, LeadEnd::Replaced | LeadEnd::Recovery);
        if self.leaders.is_empty() || !is_rival {
            self.ended = Some((lead, at));
        }
    }
}
