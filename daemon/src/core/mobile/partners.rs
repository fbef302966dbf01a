//! `--join`: agents at fixed addresses, which are dialled until they answer, and again if they stop.

use std::{net::SocketAddr, time::Instant};

use rollcall_net::{
    HostPort, LinkError, LinkId,
    message::{AgentId, Approach, Hello},
};

use super::neighbours::Neighbours;
use crate::core::{
    event::{Action, NewLink, Purpose},
    participant::Participant,
};

const ADDRESSES_LIMIT: usize = 8;

/// The pause after a failure doubles so many times.
const DOUBLINGS: u32 = 3;

pub struct Partners(Vec<Partner>);

struct Partner {
    name: HostPort,
    is_resolving: bool,
    dials: usize,
    link: Option<LinkId>,
    /// Who last answered there. It may be a neighbour by another link, or this agent itself.
    id: Option<AgentId>,
    failures: u32,
    /// What went wrong when that was last logged.
    complaint: Option<std::mem::Discriminant<LinkError>>,
    next_try: Instant,
}

impl Partners {
    pub fn new(names: &[HostPort], now: Instant) -> Self {
        let partner = |name: &HostPort| {
            let (is_resolving, dials, link, id, failures, complaint) = Default::default();
            let name = name.clone();
            Partner { name, is_resolving, dials, link, id, failures, complaint, next_try: now }
        };
        Self(names.iter().map(partner).collect())
    }

    /// The host has other addresses now, so what was silent may answer.
    pub fn hurry(&mut self, now: Instant) {
        for partner in &mut self.0 {
            (partner.next_try, partner.failures, partner.id) = (now, 0, None);
        }
    }

    pub fn advance(
        &mut self,
        agent: &mut Participant,
        neighbours: &Neighbours,
        now: Instant,
    ) -> Option<Instant> {
        let me = agent.id;
        let is_wanted = |partner: &&mut Partner| {
            let is_met = partner.id.is_some_and(|id| id == me || neighbours.has(id));
            !(is_met || partner.is_resolving || partner.dials > 0 || partner.link.is_some())
        };
        let waiting = self.0.iter_mut().filter(is_wanted).filter_map(|partner| {
            partner.is_resolving = now >= partner.next_try;
            agent
                .actions
                .extend(partner.is_resolving.then(|| Action::Resolve(partner.name.clone())));
            Some(partner.next_try).filter(|_| !partner.is_resolving)
        });
        waiting.min()
    }

    pub fn resolved(
        &mut self,
        agent: &mut Participant,
        approach: &Approach,
        name: &HostPort,
        outcome: Result<Vec<SocketAddr>, LinkError>,
        now: Instant,
    ) {
        let Some(index) = self.0.iter().position(|it| it.is_resolving && it.name == *name) else {
            return;
        };
        let partner = &mut self.0[index];
        partner.is_resolving = false;
        let addrs =
            outcome.inspect_err(|error| partner.fail(agent, error, now)).unwrap_or_default();
        for addr in addrs.into_iter().take(ADDRESSES_LIMIT) {
            let (hello, limit) =
                (Hello::Approach(Box::new(approach.clone())), agent.timing().search_timeout());
            agent.actions.push(Action::dial(Purpose::Partner(index), addr, hello, limit));
            partner.dials += 1;
        }
    }

    pub fn end_dial(
        &mut self,
        agent: &mut Participant,
        index: usize,
        outcome: &Result<NewLink, LinkError>,
        now: Instant,
    ) {
        let partner = &mut self.0[index];
        partner.dials -= 1;
        match outcome {
            Ok(link) => {
                (partner.link, partner.failures) = (Some(link.id), 0);
                partner.next_try = now + agent.timing().search_interval();
            }
            Err(LinkError::Finished) => {}
            Err(error) if partner.dials == 0 || matches!(error, LinkError::Refused(_)) => {
                partner.fail(agent, error, now);
            }
            Err(_) => {}
        }
    }

    pub fn identify(&mut self, link: LinkId, id: AgentId) {
        self.0.iter_mut().filter(|it| it.link == Some(link)).for_each(|it| it.id = Some(id));
    }

    pub fn lose(&mut self, link: LinkId) {
        self.0.iter_mut().for_each(|partner| _ = partner.link.take_if(|it| *it == link));
    }
}

impl Partner {
    /// A partner that has answered before is merely out of reach, which is no error here.
    fn fail(&mut self, agent: &mut Participant, error: &LinkError, now: Instant) {
        let pause = agent.timing().search_interval() * 2_u32.pow(self.failures.min(DOUBLINGS));
        (self.next_try, self.failures) =
            (now + agent.jittered(pause), self.failures.saturating_add(1));
        let is_absence = matches!(
            error,
            LinkError::NoAnswer | LinkError::Unresolved(_) | LinkError::Lost(_) | LinkError::Full
        );
        let kind = std::mem::discriminant(error);
        if is_absence && self.id.is_some() || self.complaint.replace(kind) == Some(kind) {
            tracing::debug!(partner = %self.name, "cannot meet a partner: {error}");
        } else {
            tracing::warn!(partner = %self.name, "cannot meet a partner, and will keep trying: {error}");
        }
    }
}
