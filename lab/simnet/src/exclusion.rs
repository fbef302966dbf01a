//! With a quorum, checks at every instant that no two agents lead.
//!
//! An agent counts as leading while it says so, and for as long as it has promised applications that
//! no other will: frozen, suspended or killed, it may have left a command running until then.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use rollcall_daemon::Agent;

use crate::{Host, list};

#[derive(Default)]
pub struct Exclusion {
    /// When the promise of each host's killed agent ends.
    promises: BTreeMap<Host, Duration>,
    /// Agents that have stood still since they last said that they do not lead.
    pub paused: BTreeSet<Host>,
    pub first_overlap: Option<String>,
}

impl Exclusion {
    /// An agent is killed that has promised that no other will lead before `end`.
    pub fn note_promise(&mut self, host: Host, end: Duration) {
        let latest = self.promises.entry(host).or_default();
        *latest = end.max(*latest);
    }

    pub fn look<'a>(&mut self, agents: impl Iterator<Item = (Host, &'a Agent)>, now: Duration) {
        self.promises.retain(|_, end| now < *end);
        let mut leaders = Vec::from_iter(self.promises.keys().copied());
        for (host, agent) in agents {
            // A program that stands still cannot take back what it has written.
            let has_written = agent.watch().borrow().leader;
            if !has_written {
                self.paused.remove(&host);
            }
            let says_so = has_written && (!self.paused.contains(&host) || agent.standing().leader);
            if says_so || agent.lease_left().is_some_and(|left| !left.is_zero()) {
                leaders.push(host);
            }
        }
        if leaders.len() > 1 && self.first_overlap.is_none() {
            self.first_overlap = Some(format!("two leaders at {now:.4?}: {}", list(leaders)));
        }
    }
}
