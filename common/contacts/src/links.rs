//! Contacts as plain data. Agents are given by their seat: their place in the order of names.

/// Two different seats, the lesser first.
pub type Pair = [u16; 2];

/// A pair is in range from `start_ms` to `end_ms`, which may be the same moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Contact {
    pub start_ms: u64,
    pub pair: Pair,
    pub end_ms: u64,
}

/// Never empty, and news can travel from each agent to each.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Links {
    /// Strictly ascending.
    Graph(Vec<Pair>),
    /// Ascending, and the first starts at 0. No two contacts of one pair share a moment.
    Trace(Vec<Contact>),
}

impl Contact {
    pub(crate) fn end_of_all(contacts: &[Self]) -> u64 {
        contacts.iter().map(|contact| contact.end_ms).max().unwrap_or(0)
    }
}
