//! The changes by which the lead is passed on outside a meeting. Each is to the agent's own claim,
//! so to the others it is news like any other, and one that is cut short is one more fault.

use super::{Muster, State, entry::Claim};
use crate::Rank;

impl State {
    /// Drops any claim to rank 1, and restarts the wait of W meetings for a new one. So an agent
    /// that calls this before each meeting does not claim rank 1 again.
    pub fn give_up_lead(&mut self) {
        self.leaderless = 0;
        if self.own.as_ref().is_some_and(|own| own.leads()) {
            self.set_claim(None);
        }
    }

    pub fn take_lead(&mut self, protocol: &Muster) {
        let claim = Claim { among: protocol.among(self), ..self.new_claim(1) };
        self.set_claim(Some(claim));
    }

    /// Claims `rank` as from a larger fleet than there is, which beats its holder's claim. That
    /// agent is then the only one without a rank, and so is the first heir to a free rank 1.
    pub fn displace(&mut self, rank: Rank) {
        let among = u16::try_from(self.size() + 1).unwrap_or(u16::MAX);
        self.set_claim(Some(Claim { rank: rank.get(), among, turn: 0 }));
    }

    fn set_claim(&mut self, claim: Option<Claim>) {
        if let Some(own) = &mut self.own {
            own.edit(|own| {
                own.claim = claim;
                own.version = own.version.saturating_add(1);
            });
        }
    }
}
