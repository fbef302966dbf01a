//! Carries an operator's requests to the agents in range, on links made with the operator's key.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rollcall_api::Unanswered;
use rollcall_net::{
    LinkId,
    message::{AgentId, Answer, Control, FromOperator, Hello, ToOperator},
};
use tokio::sync::oneshot;

use super::neighbours::Neighbours;
use crate::core::{
    event::{Action, Dial, Message, NewLink, Purpose, Watch},
    participant::Participant,
};

const DIAL_TIME: Duration = Duration::from_secs(3);

/// For this agent itself, or for a neighbour.
pub type Request = (AgentId, Control, oneshot::Sender<Answer>);

#[derive(Default)]
pub struct OperatorLinks {
    /// A link lasts until its requests are answered.
    links: BTreeMap<AgentId, Connection>,
    requests: Unanswered,
}

enum Connection {
    Dialling(Vec<FromOperator>),
    Linked { link: LinkId, unanswered: usize },
}

impl OperatorLinks {
    pub fn count(&self) -> usize {
        self.links.len() + self.requests.count()
    }

    /// A request for an agent that is not in range is dropped, which tells its asker so.
    pub fn send(
        &mut self,
        agent: &mut Participant,
        neighbours: &Neighbours,
        (id, control, asker): Request,
        now: Instant,
    ) {
        if id == agent.id {
            _ = asker.send(agent.obey(control, now));
            return;
        }
        let Some((beside, _, neighbour)) = neighbours.iter().find(|(_, who, _)| who.id == id)
        else {
            return;
        };
        if control.revision() > neighbour.revision {
            _ = asker.send(Answer::outdated());
            return;
        }
        let message = FromOperator::Control { request: self.requests.insert(id, asker), control };
        match self.links.get_mut(&id) {
            Some(Connection::Dialling(unsent)) => unsent.push(message),
            Some(Connection::Linked { link, unanswered }) => {
                *unanswered += 1;
                agent.send(*link, Message::Observed(message));
            }
            None => {
                self.links.insert(id, Connection::Dialling(vec![message]));
                let (purpose, hello) = (Purpose::Observed(id), Hello::Operate { to: id });
                let dial = Dial {
                    purpose,
                    addr: neighbour.addr,
                    hello,
                    limit: DIAL_TIME,
                    beside: Some(beside),
                };
                agent.actions.push(Action::Dial(Box::new(dial)));
            }
        }
    }

    pub fn end_dial(&mut self, agent: &mut Participant, id: AgentId, link: Option<NewLink>) {
        let (Some(Connection::Dialling(unsent)), Some(NewLink { id: link, .. })) =
            (self.links.remove(&id), link)
        else {
            return self.requests.abandon(id);
        };
        self.links.insert(id, Connection::Linked { link, unanswered: unsent.len() });
        let timing = agent.timing();
        agent
            .actions
            .push(Action::Watch(link, Watch { timing, after_quiet: Some(timing.heartbeat) }));
        unsent.into_iter().for_each(|message| agent.send(link, Message::Observed(message)));
    }

    pub fn hear(&mut self, agent: &mut Participant, id: AgentId, message: ToOperator) {
        if let ToOperator::Answer { request, answer } = message
            && let Some(Connection::Linked { link, unanswered }) = self.links.get_mut(&id)
        {
            self.requests.remove(id, request).map(|asker| asker.send(answer));
            *unanswered -= 1;
            if *unanswered == 0 {
                agent.actions.push(Action::Release(*link));
                self.links.remove(&id);
            }
        }
    }

    pub fn lose(&mut self, id: AgentId, lost: LinkId) {
        if matches!(self.links.get(&id), Some(Connection::Linked { link, .. }) if *link == lost) {
            self.links.remove(&id);
            self.requests.abandon(id);
        }
    }
}
