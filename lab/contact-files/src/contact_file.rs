//! What reading a file gives.

use std::fmt;

use rollcall_contacts::{FileContacts, Links};

use crate::words::{count, duration};

/// Displays as one line that says what was read, assumed, merged and left out.
#[derive(Debug)]
pub struct ContactFile {
    pub contacts: FileContacts,
    /// What may well have been misread, each with what to do about it.
    pub warnings: Vec<String>,
    pub(crate) notes: Vec<String>,
}

impl fmt::Display for ContactFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, ", count(self.contacts.names.len(), "agent"))?;
        match &self.contacts.links {
            Links::Graph(pairs) => f.write_str(&count(pairs.len(), "link"))?,
            Links::Trace(contacts) => {
                let span_ms = contacts.iter().map(|contact| contact.end_ms).max().unwrap_or(0);
                let contacts = count(contacts.len(), "contact");
                write!(f, "{contacts} over {}", duration(span_ms))?;
            }
        }
        self.notes.iter().try_for_each(|note| write!(f, "; {note}"))
    }
}
