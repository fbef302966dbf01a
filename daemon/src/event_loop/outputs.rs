//! Where the loop shows the core to the rest of the process.

use std::time::Instant;

use tokio::sync::{oneshot, watch};

use crate::{
    Members, NeedsMuster, Standing,
    core::{Core, Counts, Term, Usage},
    lead_users::{LeadUsers, Users},
};

pub type MembersReply = oneshot::Sender<Result<Members, NeedsMuster>>;

pub struct Outputs {
    pub standing: watch::Sender<Standing>,
    pub term: watch::Sender<Option<Term>>,
    pub counts: watch::Sender<Counts>,
    pub users: watch::Receiver<Users>,
    /// When the agent last stopped saying `leader`. None while it does.
    lead_lost_at: Option<Instant>,
    /// Requests for the members that are under way, each with the version that it has seen.
    pub await_members: Vec<(Option<u32>, MembersReply)>,
    pub await_free_lead: Vec<oneshot::Sender<()>>,
}

impl Outputs {
    pub fn new(core: &Core, users: &LeadUsers, now: Instant) -> Self {
        Self {
            standing: watch::Sender::new(core.standing().clone()),
            term: watch::Sender::new(None),
            counts: watch::Sender::new(core.counts().clone()),
            users: users.watch(),
            lead_lost_at: Some(now),
            await_members: Vec::new(),
            await_free_lead: Vec::new(),
        }
    }

    /// Publishes what the core says now. Returns when the users of the lead need another turn.
    pub fn show(&mut self, core: &mut Core, now: Instant) -> Option<Instant> {
        if *self.term.borrow() != core.term {
            self.term.send_replace(core.term);
        }
        if *self.standing.borrow() != *core.standing() {
            self.standing.send_replace(core.standing().clone());
        }
        self.counts.send_modify(|counts| counts.clone_from(core.counts()));
        self.show_members(core, now);
        self.follow_users(core, now)
    }

    /// An agent that has stopped holds no rank.
    pub fn resign(&mut self) {
        self.standing.send_modify(|standing| *standing = standing.clone().resigned());
    }

    fn show_members(&mut self, core: &Core, now: Instant) {
        self.await_members.retain(|(_, reply)| !reply.is_closed());
        if !self.await_members.is_empty() {
            let members = core.members(now);
            let version = members.as_ref().ok().map(|members| members.version);
            let is_news = |(seen, _): &mut (Option<u32>, _)| seen.is_none() || *seen != version;
            for (_, reply) in self.await_members.extract_if(.., is_news) {
                _ = reply.send(members.clone());
            }
        }
    }

    /// Works out whether anything still acts on the lead. This must come after the standing is
    /// published, so that a user who is not yet counted sees that the lead is gone.
    fn follow_users(&mut self, core: &mut Core, now: Instant) -> Option<Instant> {
        self.lead_lost_at = (!core.standing().leader).then(|| self.lead_lost_at.unwrap_or(now));
        let (usage, due) = match self.lead_lost_at.map(|at| (at, self.users.borrow().end(at))) {
            None => (Usage::InUse, None),
            Some((_, Some(end))) if now < end => (Usage::InUse, Some(end)),
            Some((lost_at, Some(end))) if lost_at < end => (Usage::Overdue, None),
            Some(_) => (Usage::Free, None),
        };
        if usage == Usage::Free || usage == Usage::Overdue && core.term.is_none() {
            self.await_free_lead.drain(..).for_each(|waiter| _ = waiter.send(()));
        }
        if core.set_usage(usage) { Some(now) } else { due }
    }
}

impl Drop for Outputs {
    fn drop(&mut self) {
        self.resign();
    }
}
