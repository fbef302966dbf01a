//! Makes one contact of rows that describe the same, in place and whatever their order.

use rollcall_contacts::Contact;

use super::words::note;

/// An event is stored as a contact with one of these as its end. Ups sort first, so that an up
/// and a down at one moment make a contact of no length.
pub const UP: u64 = 0;
pub const DOWN: u64 = 1;

/// One number compares faster than two.
fn pair_key(contact: &Contact) -> u128 {
    u128::from(contact.pair[0]) << 16 | u128::from(contact.pair[1])
}

/// Ends are not compared, since merged contacts differ in their start or pair.
pub fn sort_by_time(contacts: &mut [Contact]) {
    contacts.sort_unstable_by_key(|contact| u128::from(contact.start_ms) << 32 | pair_key(contact));
}

/// By pair, then start, then ups before downs.
fn sort_by_pair(contacts: &mut [Contact]) {
    contacts.sort_unstable_by_key(|contact| {
        pair_key(contact) << 96
            | u128::from(contact.start_ms) << 1
            | u128::from(contact.end_ms == DOWN)
    });
}

/// Joins the contacts of a pair that share a moment.
pub fn overlaps(contacts: &mut Vec<Contact>) {
    sort_by_pair(contacts);
    contacts.dedup_by(|next, kept| {
        let overlaps = next.pair == kept.pair && next.start_ms <= kept.end_ms;
        if overlaps {
            kept.end_ms = kept.end_ms.max(next.end_ms);
        }
        overlaps
    });
}

/// A pair is in contact while it has had more ups than downs, and until `last_ms` at most.
pub fn events(events: &mut Vec<Contact>, last_ms: u64, notes: &mut Vec<String>) {
    sort_by_pair(events);
    let (mut lone_ups, mut lone_downs) = (0, 0);
    // Each contact overwrites an event that was already read.
    let mut written = 0;
    let mut open = 0_usize;
    for at in 0..events.len() {
        let event = events[at];
        match (event.end_ms, open) {
            (UP, 0) => {
                events[written] = Contact { end_ms: last_ms, ..event };
                written += 1;
                open = 1;
            }
            (UP, _) => open += 1,
            (_, 0) => lone_downs += 1,
            (_, 1) => {
                events[written - 1].end_ms = event.start_ms;
                open = 0;
            }
            _ => open -= 1,
        }
        if open > 0 && events.get(at + 1).is_none_or(|next| next.pair != event.pair) {
            lone_ups += 1;
            open = 0;
        }
    }
    events.truncate(written);
    note(notes, lone_ups, "contact", "never closed, so kept to the end");
    note(notes, lone_downs, "down", "without an up left out");
}
