//! What partners have said about meetings that this agent has not come to yet.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rollcall_net::message::{AgentId, MeetingId, Offer};
use rollcall_proto::STATE_LIMIT_BYTES;

pub const WORDS_LIMIT: usize = 4096;
pub const STATES_LIMIT_BYTES: usize = 4 * STATE_LIMIT_BYTES;

/// A partner and a meeting.
pub type Topic = (AgentId, MeetingId);

#[derive(Debug, Default)]
pub struct Inbox {
    words: BTreeMap<Topic, Filed>,
    state_bytes: usize,
}

#[derive(Debug)]
struct Filed {
    offer: Option<Offer>,
    since: Instant,
}

fn size(offer: &Option<Offer>) -> usize {
    offer.as_ref().map_or(0, |offer| offer.state.len())
}

impl Inbox {
    /// Files a word. A decline is final: it replaces an offer, and no offer replaces it.
    /// Returns false if the word is an offer that was not kept, which the caller must decline.
    ///
    /// The one word that `is_awaited` may pass the limits. Our own offer may be out, so to turn
    /// that word away would tear the meeting.
    pub fn put(
        &mut self,
        topic: Topic,
        offer: Option<Offer>,
        is_awaited: bool,
        now: Instant,
    ) -> bool {
        let is_offer = offer.is_some();
        let declined = matches!(self.take(topic), Some(None));
        let fits = is_awaited || self.state_bytes + size(&offer) <= STATES_LIMIT_BYTES;
        let offer = offer.filter(|_| fits && !declined);
        if self.words.len() >= WORDS_LIMIT && !is_awaited {
            return !is_offer;
        }
        let kept = offer.is_some() == is_offer;
        self.state_bytes += size(&offer);
        self.words.insert(topic, Filed { offer, since: now });
        kept
    }

    /// The partner's word, if it has spoken: an offer, or None for a decline.
    pub fn peek(&self, topic: Topic) -> Option<Option<&Offer>> {
        self.words.get(&topic).map(|word| word.offer.as_ref())
    }

    pub fn take(&mut self, topic: Topic) -> Option<Option<Offer>> {
        let Filed { offer, .. } = self.words.remove(&topic)?;
        self.state_bytes -= size(&offer);
        Some(offer)
    }

    pub fn count(&self) -> usize {
        self.words.len()
    }

    /// The topics that have lain here for `age`, and whether each is an offer.
    pub fn older_than(&self, age: Duration, now: Instant) -> Vec<(Topic, bool)> {
        let old = self.words.iter().filter(|(_, word)| now.duration_since(word.since) >= age);
        old.map(|(&topic, word)| (topic, word.offer.is_some())).collect()
    }
}
