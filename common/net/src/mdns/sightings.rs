//! The announcements of one fleet that have been heard.

use std::{collections::VecDeque, net::SocketAddr};

use crate::Role;

/// The announcements that are kept for each role. Past this, the oldest is forgotten.
const SIGHTINGS_LIMIT: usize = 64;
/// The addresses that are kept of each announcement.
const ADDRESSES_LIMIT: usize = 4;

/// An announcement is forgotten once so many questions in a row have not brought it again.
const QUESTIONS_LIMIT: u8 = 3;

/// Newest first.
#[derive(Debug, Default)]
pub struct Sightings(VecDeque<Sighting>);

#[derive(Debug)]
struct Sighting {
    instance: String,
    role: Role,
    addrs: Vec<SocketAddr>,
    unanswered_questions: u8,
}

impl Sightings {
    /// The likeliest of `addrs` come first.
    pub fn insert(&mut self, instance: String, role: Role, mut addrs: Vec<SocketAddr>) {
        addrs.truncate(ADDRESSES_LIMIT);
        self.remove(&instance);
        self.0.push_front(Sighting { instance, role, addrs, unanswered_questions: 0 });
        let mut count = 0;
        self.0.retain(|seen| {
            count += usize::from(seen.role == role);
            seen.role != role || count <= SIGHTINGS_LIMIT
        });
    }

    pub fn remove(&mut self, instance: &str) {
        self.0.retain(|seen| seen.instance != instance);
    }

    /// Everyone is about to be asked to announce themselves again.
    pub fn note_question(&mut self) {
        for seen in &mut self.0 {
            seen.unanswered_questions += 1;
        }
        self.0.retain(|seen| seen.unanswered_questions <= QUESTIONS_LIMIT);
    }

    pub(super) fn of(&self, role: Role) -> Vec<SocketAddr> {
        self.0.iter().filter(|seen| seen.role == role).flat_map(|seen| seen.addrs.clone()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scheduler_outlasts_any_number_of_agents_but_not_its_silence() {
        let (mut seen, addr) = (Sightings::default(), SocketAddr::from(([10, 0, 0, 1], 7400)));
        seen.insert("scheduler".into(), Role::Scheduler, vec![addr]);
        (0..200).for_each(|agent| seen.insert(agent.to_string(), Role::Agent, vec![addr]));
        assert_eq!(seen.of(Role::Agent).len(), SIGHTINGS_LIMIT);
        (0..QUESTIONS_LIMIT).for_each(|_| seen.note_question());
        assert_eq!(seen.of(Role::Scheduler), [addr]);
        seen.note_question();
        assert_eq!(seen.of(Role::Scheduler), []);
    }
}
