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

/// A pair is in contact while it has had more ups than downs, since each of the two may log its own.
/// An up that no later down answers prolongs nothing: if the contact was open already, that up is
/// left out, and else the contact lasts until `last_ms`.
pub fn events(events: &mut Vec<Contact>, last_ms: u64, notes: &mut Vec<String>) {
    sort_by_pair(events);
    let (mut lone_ups, mut repeated_ups, mut lone_downs) = (0, 0, 0);
    // Each contact overwrites an event that was already read.
    let (mut written, mut first) = (0, 0);
    while let Some(&Contact { pair, .. }) = events.get(first) {
        let end = first + events[first..].partition_point(|event| event.pair == pair);
        let mut open = 0_usize;
        for (at, is_answered) in (first..end).zip(answered(&events[first..end])) {
            let event = events[at];
            match (event.end_ms, open) {
                (UP, 0) => {
                    events[written] = Contact { end_ms: last_ms, ..event };
                    (written, open) = (written + 1, 1);
                }
                (UP, _) if is_answered => open += 1,
                (UP, _) => repeated_ups += 1,
                (_, 0) => lone_downs += 1,
                (_, 1) => (events[written - 1].end_ms, open) = (event.start_ms, 0),
                _ => open -= 1,
            }
        }
        (lone_ups, first) = (lone_ups + usize::from(open > 0), end);
    }
    events.truncate(written);
    note(notes, lone_ups, "contact", "never closed, so kept to the end");
    note(notes, repeated_ups, "up", "of an open contact left out");
    note(notes, lone_downs, "down", "without an up left out");
}

/// For each of one pair's events: whether downs enough follow to close it and the contact around it.
fn answered(events: &[Contact]) -> Vec<bool> {
    // Going backwards, each up takes one of the downs that no later up has taken.
    let mut spare_downs = 0_usize;
    let mut answered = Vec::from_iter(events.iter().rev().map(|event| {
        spare_downs =
            if event.end_ms == DOWN { spare_downs + 1 } else { spare_downs.saturating_sub(1) };
        spare_downs > 0
    }));
    answered.reverse();
    answered
}
