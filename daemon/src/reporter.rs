//! How the command line's checks and hooks tell an agent what they have come to.

use rollcall_api::Happening;
use rollcall_text::printable;

use crate::{Agent, handle::Handle};

#[derive(Clone, Debug)]
pub struct Reporter(Handle);

impl Agent {
    #[doc(hidden)]
    pub fn reporter(&self) -> Reporter {
        Reporter(self.handle.clone())
    }
}

impl Reporter {
    /// An agent that has stopped keeps no record, so then this is only logged.
    pub async fn note(&self, what: Happening) {
        let for_record = what.clone();
        if self.0.call(|core, now| core.note(for_record, now)).await.is_err() {
            what.log();
        }
    }

    pub async fn check(&self, outcome: Result<(), String>) {
        let outcome = outcome.map_err(|why| printable(&why));
        _ = self.0.call(|core, now| core.note_check(outcome, now)).await;
    }
}
