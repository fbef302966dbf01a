//! Each member's tags and address, which travel beside `muster`'s state and only when they differ.
//!
//! A card belongs to a name in that state, and is dropped with it. After a meeting, two agents
//! that have not agreed since their cards last changed compare digests, and exchange what differs.

use std::collections::{BTreeMap, BTreeSet};

use rand::{Rng, RngExt, seq::IndexedRandom};
use rollcall_net::{
    KeyIds,
    message::{AgentId, Card, CardStamp, CardSync, Details},
};
use rollcall_proto::{RosterEntry, Seed, codec};

/// Cards beyond this many follow after the next meeting.
const CARDS_PER_MESSAGE: usize = 256;

const AGREED_LIMIT: usize = 4096;

#[derive(Default)]
pub struct Directory {
    pub own: Details,
    /// Each owner's card, and its hash.
    cards: BTreeMap<u64, (Card, u32)>,
    /// A hash of all cards, and the agents that are known to have had the same.
    digest: u32,
    agreed: BTreeSet<AgentId>,
    /// A fault may damage a card, so one hash is worked out anew at each meeting. This is the
    /// owner of the last.
    checked: u64,
}

impl Directory {
    pub fn count(&self) -> usize {
        self.cards.len()
    }

    pub fn details<'a>(&'a self, member: &RosterEntry) -> Option<&'a Details> {
        let card = self.cards.get(&member.id).map(|(card, _)| &card.details);
        if member.is_self { Some(&self.own) } else { card }
    }

    /// What to tell `partner` after a meeting that has left this `roster`.
    pub fn begin(&mut self, partner: AgentId, roster: &[RosterEntry]) -> Option<CardSync> {
        let after = self.cards.range_mut(self.checked.saturating_add(1)..).next();
        self.checked = after.map_or(0, |(&owner, (card, hash))| {
            *hash = hash_of(card);
            owner
        });
        self.follow(roster);
        (!roster.is_empty() && !self.agreed.contains(&partner))
            .then_some(CardSync::Digest(self.digest))
    }

    /// Returns the reply, if one is needed.
    pub fn hear(
        &mut self,
        from: AgentId,
        message: CardSync,
        roster: &[RosterEntry],
    ) -> Option<CardSync> {
        self.follow(roster);
        match message {
            CardSync::Digest(digest) | CardSync::Same(digest) if digest == self.digest => {
                if self.agreed.len() == AGREED_LIMIT {
                    self.agreed.clear();
                }
                self.agreed.insert(from);
                matches!(message, CardSync::Digest(_)).then_some(CardSync::Same(digest))
            }
            CardSync::Same(_) => None,
            CardSync::Digest(_) => {
                Some(CardSync::Index(roster.iter().map(|it| (it.id, self.stamp(it.id))).collect()))
            }
            CardSync::Index(index) => {
                let known = BTreeSet::from_iter(roster.iter().map(|member| member.id));
                let newer = index.iter().filter(|&&(owner, theirs)| self.stamp(owner) > theirs);
                let older = index.iter().filter(|&&(owner, theirs)| self.stamp(owner) < theirs);
                let wanted = older.map(|&(owner, _)| owner).filter(|owner| known.contains(owner));
                self.offer(newer.map(|&(owner, _)| owner), wanted.collect())
            }
            CardSync::Cards { cards, wanted } => {
                for card in cards.into_iter().take(CARDS_PER_MESSAGE) {
                    if Some((card.serial, hash_of(&card))) > self.stamp(card.owner) {
                        self.file(card);
                    }
                }
                self.follow(roster);
                self.offer(wanted.into_iter(), Vec::new())
            }
        }
    }

    /// Adds to the cards that have just come. Our own is put right at the next meeting.
    pub fn note_keys(&mut self, keys: Vec<(u64, KeyIds)>) {
        for (owner, keys) in keys {
            if let Some((card, _)) = self.cards.get_mut(&owner) {
                card.details.keys = Some(keys);
            }
        }
    }

    /// The fault `membership`: each card is lost, or becomes a later one with another's details.
    pub fn corrupt(&mut self, rng: &mut impl Rng) {
        let cards = Vec::from_iter(std::mem::take(&mut self.cards).into_values().map(|it| it.0));
        for &Card { owner, serial, .. } in &cards {
            if let Some(other) = cards.choose(rng).filter(|_| rng.random()) {
                let serial = serial.saturating_add(rng.random_range(0..3));
                self.file(Card { owner, serial, details: other.details.clone() });
            }
        }
    }

    /// Drops the cards of names that are gone, and outdoes any card of ours that is not true.
    fn follow(&mut self, roster: &[RosterEntry]) {
        let mut owners = Vec::from_iter(roster.iter().map(|member| member.id));
        owners.sort_unstable();
        self.cards.retain(|owner, _| owners.binary_search(owner).is_ok());
        if let Some(me) = roster.first().filter(|me| me.id != 0) {
            let filed = self.cards.get(&me.id).map(|(card, _)| card);
            if filed.is_none_or(|card| card.details != self.own) {
                let serial = filed.map_or(0, |card| card.serial.saturating_add(1));
                self.file(Card { owner: me.id, serial, details: self.own.clone() });
            }
        }
        let digest = self.cards.values().fold(0, |digest, (_, hash)| digest ^ hash);
        if std::mem::replace(&mut self.digest, digest) != digest {
            self.agreed.clear();
        }
    }

    fn file(&mut self, card: Card) {
        let hash = hash_of(&card);
        self.cards.insert(card.owner, (card, hash));
    }

    fn stamp(&self, owner: u64) -> Option<CardStamp> {
        self.cards.get(&owner).map(|(card, hash)| (card.serial, *hash))
    }

    fn offer(&self, owners: impl Iterator<Item = u64>, wanted: Vec<u64>) -> Option<CardSync> {
        let cards = owners.filter_map(|owner| Some(self.cards.get(&owner)?.0.clone()));
        let cards = Vec::from_iter(cards.take(CARDS_PER_MESSAGE));
        (!cards.is_empty() || !wanted.is_empty()).then_some(CardSync::Cards { cards, wanted })
    }
}

fn hash_of(card: &Card) -> u32 {
    Seed(0).absorb(&codec::encode(card)).0 as u32
}
