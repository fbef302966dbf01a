//! Operators' requests that agents have yet to answer.

use std::collections::{BTreeMap, BTreeSet};

use rollcall_net::message::{AgentId, Answer};
use tokio::sync::oneshot;

/// Requests whose askers have given up are cleared away once in so many.
const SWEEP_PERIOD: u64 = 256;

#[derive(Debug, Default)]
pub struct Unanswered {
    askers: BTreeMap<(AgentId, u64), oneshot::Sender<Answer>>,
    last_request: u64,
}

impl Unanswered {
    /// Returns the number under which to send the request.
    pub fn insert(&mut self, agent: AgentId, asker: oneshot::Sender<Answer>) -> u64 {
        self.last_request += 1;
        if self.last_request.is_multiple_of(SWEEP_PERIOD) {
            self.askers.retain(|_, asker| !asker.is_closed());
        }
        self.askers.insert((agent, self.last_request), asker);
        self.last_request
    }

    pub fn remove(&mut self, agent: AgentId, request: u64) -> Option<oneshot::Sender<Answer>> {
        self.askers.remove(&(agent, request))
    }

    /// The agent will not answer, and those who asked it learn so at once.
    pub fn abandon(&mut self, agent: AgentId) {
        self.askers.retain(|&(asked, _), _| asked != agent);
    }

    /// The agents that owe an answer.
    pub fn agents(&self) -> BTreeSet<AgentId> {
        self.askers.keys().map(|&(agent, _)| agent).collect()
    }

    pub fn count(&self) -> usize {
        self.askers.len()
    }
}
