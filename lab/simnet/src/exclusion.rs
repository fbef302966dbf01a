//! With a quorum, checks at every instant that no two agents lead.
//!
//! An agent counts as leading while it says so, and for as long as it has promised applications that
//! no other will: frozen, suspended or killed, it may have left a command running until then.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use crate::{Host, Outcome, Sim, faults::list, lock};

#[derive(Default)]
pub struct Exclusion {
    /// When the promise of each host's killed agent ends.
    promises: BTreeMap<Host, Duration>,
    /// Agents that have stood still since they last said that they do not lead.
    pub paused: BTreeSet<Host>,
    first_overlap: Option<String>,
}

impl Sim {
    pub fn expect_never_two_leaders(&self) -> Outcome {
        let overlap = lock(&self.exclusion).first_overlap.clone();
        overlap.map_or(Ok(()), |overlap| Err(self.failure(overlap)))
    }

    pub(crate) fn note_kill(&self, host: Host) {
        if let Some(left) = self.agent(host).and_then(|agent| agent.lease_left()) {
            let end = self.now() + left.div_f64(self.processes[&host].rate);
            let promises = &mut lock(&self.exclusion).promises;
            promises.insert(host, promises.get(&host).map_or(end, |&earlier| end.max(earlier)));
        }
    }

    pub(crate) fn look_for_two_leaders(&self) {
        if self.settings.quorum.is_none() {
            return;
        }
        let (now, exclusion) = (self.now(), &mut *lock(&self.exclusion));
        exclusion.promises.retain(|_, end| now < *end);
        let mut leaders = Vec::from_iter(exclusion.promises.keys().copied());
        for (&host, agent) in self.processes.keys().filter_map(|it| Some((it, self.agent(*it)?))) {
            // A program that stands still cannot take back what it has written.
            let has_written = agent.watch().borrow().leader;
            if !has_written {
                exclusion.paused.remove(&host);
            }
            let says_so =
                has_written && (!exclusion.paused.contains(&host) || agent.standing().leader);
            if says_so || agent.lease_left().is_some_and(|left| !left.is_zero()) {
                leaders.push(host);
            }
        }
        if leaders.len() > 1 && exclusion.first_overlap.is_none() {
            exclusion.first_overlap = Some(format!("two leaders at {now:.4?}: {}", list(leaders)));
        }
    }
}
