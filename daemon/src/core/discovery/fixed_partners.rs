//! A mobile agent's `--join`: each partner is searched for whenever there is no link to it.

use std::{
    mem::discriminant,
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::{SeedableRng, rngs::SmallRng};
use rollcall_net::{
    HostPort, LinkError, LinkId,
    message::{AgentId, Approach, Hello},
};

use super::search::{Effort, Search};
use crate::core::{
    event::{DialResult, Lookup, Purpose},
    links::Links,
    timers::{Backoff, Due},
};

pub struct FixedPartners(Vec<Partner>);

struct Partner {
    name: HostPort,
    search: Search,
    link: Option<LinkId>,
    /// Who last answered there. It may be a neighbour by another link, or this agent itself.
    id: Option<AgentId>,
    /// The error that was last warned of.
    complaint: Option<LinkError>,
}

impl FixedPartners {
    pub fn new(names: &[HostPort], rng: &mut SmallRng, now: Instant) -> Self {
        let partner = |name: &HostPort| {
            let search = Search::new(vec![name.clone()], SmallRng::from_rng(rng), now);
            Partner { name: name.clone(), search, link: None, id: None, complaint: None }
        };
        Self(names.iter().map(partner).collect())
    }

    /// The host has other addresses now, so what was silent may answer.
    pub fn hurry(&mut self, links: &Links, now: Instant) {
        for partner in &mut self.0 {
            partner.search.restart_after(Duration::ZERO, now);
            partner.id.take_if(|id| links.to(*id).is_none());
        }
    }

    pub fn advance(&mut self, ours: &Approach, links: &mut Links, now: Instant) -> Due {
        let first = links.timing.search_interval();
        let backoff = Backoff { first, longest: 8 * first + links.timing.search_timeout() };
        let effort = Effort {
            backoff,
            named: 8,
            others: 0,
            question_spacing: None,
            overlaps: false,
            is_eager: false,
        };
        let search = |(index, partner): (usize, &mut Partner)| {
            let is_met = partner.id.is_some_and(|id| id == links.me || links.to(id).is_some());
            let greeting = |_| (Purpose::Partner(index), Hello::Approach(Box::new(ours.clone())));
            (!is_met && partner.link.is_none())
                .then(|| partner.search.advance(effort, |_, _| false, greeting, links, now))
        };
        self.0.iter_mut().enumerate().filter_map(search).min()
    }

    pub fn resolved(&mut self, lookup: &Lookup) {
        for partner in &mut self.0 {
            if let Err(error) = partner.search.resolved(lookup) {
                partner.complain(&error);
            }
        }
    }

    pub fn end_dial(
        &mut self,
        index: usize,
        addr: SocketAddr,
        outcome: &DialResult,
        links: &Links,
        now: Instant,
    ) {
        let partner = &mut self.0[index];
        partner.search.end_dial(addr);
        match outcome {
            Ok(link) => {
                partner.link = Some(link.id);
                partner.search.restart_after(links.timing.search_interval(), now);
            }
            // A dial to another of its addresses got through first.
            Err(LinkError::Finished) => {}
            Err(error) if !is_absence(error) || partner.search.dials_under_way() == 0 => {
                partner.complain(error);
            }
            Err(_) => {}
        }
    }

    /// Whether `id` is the agent that last answered as one of the partners.
    pub fn has(&self, id: AgentId) -> bool {
        self.0.iter().any(|partner| partner.id == Some(id))
    }

    /// The welcome on `link` has come from `id`. From here on the link is the pool's.
    pub fn identify(&mut self, link: LinkId, id: AgentId) {
        if let Some(partner) = self.0.iter_mut().find(|it| it.link == Some(link)) {
            (partner.link, partner.id) = (None, Some(id));
        }
    }

    /// The link has ended, perhaps before its welcome.
    pub fn lose(&mut self, link: LinkId) {
        for partner in &mut self.0 {
            partner.link.take_if(|it| *it == link);
        }
    }
}

impl Partner {
    /// A partner that has answered before, if only to refuse, is merely out of reach or silent at
    /// another of its addresses. That is worth no warning.
    fn complain(&mut self, error: &LinkError) {
        let (partner, last) = (&self.name, self.complaint.as_ref());
        let has_answered = self.id.is_some() || last.is_some_and(|last| !is_absence(last));
        let is_repeated = last.map(discriminant) == Some(discriminant(error));
        if is_absence(error) && has_answered || is_repeated {
            tracing::debug!(%partner, "cannot meet a partner: {error}");
        } else {
            tracing::warn!(%partner, "cannot meet a partner, and will keep trying: {error}");
            self.complaint = Some(error.clone());
        }
    }
}

fn is_absence(error: &LinkError) -> bool {
    matches!(
        error,
        LinkError::NoAnswer | LinkError::Unresolved(_) | LinkError::Lost(_) | LinkError::Full
    )
}
