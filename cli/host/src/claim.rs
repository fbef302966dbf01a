//! Whether the hook, or the state file, has been told of the lead and not yet of its loss.

use std::time::Duration;

use rollcall_daemon::{Agent, LeadUse, LeadUsers};
use tokio::sync::watch;

pub(crate) struct Claim {
    claims_lead: watch::Sender<bool>,
    users: LeadUsers,
    /// How long a hand-over or a lease waits for it.
    grace: Duration,
    lead_use: Option<LeadUse>,
}

impl Claim {
    pub fn new(agent: &Agent, grace: Duration) -> (Self, watch::Receiver<bool>) {
        let (claims_lead, receiver) = watch::channel(false);
        (Self { claims_lead, users: agent.lead_users(), grace, lead_use: None }, receiver)
    }

    /// Before a standing is told.
    pub fn begin(&mut self, leads: bool) {
        self.end(leads || self.lead_use.is_some());
    }

    /// After it has been told.
    pub fn end(&mut self, leads: bool) {
        let kept = self.lead_use.take();
        self.lead_use = leads.then(|| kept.unwrap_or_else(|| self.users.add_local(self.grace)));
        self.claims_lead.send_replace(leads);
    }
}
