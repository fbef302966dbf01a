//! Who counts as the operator: whoever shows the key, or a ticket that was issued for it.
//!
//! A link to the page holds a ticket, so that the key stays out of terminals and browser histories.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard},
    time::{Duration, Instant},
};

use axum::http::HeaderMap;
use rollcall_net::{
    Key, Keyring,
    http::{Problem, bearer, require_operator},
    lock,
};
use serde::{Deserialize, Serialize};

/// Past this many, the oldest ticket lapses.
const TICKETS_LIMIT: usize = 64;
const TICKET_LIFE: Duration = Duration::from_secs(24 * 3600);

/// `POST /v1/tickets`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Ticket {
    /// Serves as a bearer token for a day.
    pub ticket: String,
}

pub struct Access {
    keys: Keyring,
    /// With the operator's key that each stands for, and when it was issued.
    tickets: Mutex<HashMap<String, (Key, Instant)>>,
}

impl Access {
    pub fn new(keys: Keyring) -> Self {
        Self { keys, tickets: Mutex::default() }
    }

    /// The operator's key, if the request carries it or a ticket.
    pub fn admit(&self, headers: &HeaderMap, now: Instant) -> Result<Key, Problem> {
        let ticketed = bearer(headers).and_then(|token| self.tickets(now).get(token).cloned());
        ticketed.map_or_else(|| require_operator(&self.keys, headers), |(key, _)| Ok(key))
    }

    /// Takes the key itself: a ticket that could buy another would never lapse.
    pub fn issue(&self, headers: &HeaderMap, now: Instant) -> Result<Ticket, Problem> {
        let key = require_operator(&self.keys, headers)?;
        let mut tickets = self.tickets(now);
        if tickets.len() >= TICKETS_LIMIT
            && let Some((oldest, _)) = tickets.iter().min_by_key(|(_, (_, issued))| *issued)
        {
            let oldest = oldest.clone();
            tickets.remove(&oldest);
        }
        let ticket = format!("{:032x}", rand::random::<u128>());
        tickets.insert(ticket.clone(), (key, now));
        Ok(Ticket { ticket })
    }

    fn tickets(&self, now: Instant) -> MutexGuard<'_, HashMap<String, (Key, Instant)>> {
        let mut tickets = lock(&self.tickets);
        tickets.retain(|_, (_, issued)| now.duration_since(*issued) < TICKET_LIFE);
        tickets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn showing(token: &str) -> HeaderMap {
        HeaderMap::from_iter([(
            "authorization".parse().unwrap(),
            format!("Bearer {token}").parse().unwrap(),
        )])
    }

    #[test]
    fn a_ticket_lapses_with_age_and_when_crowded_out() {
        let [_, scheduler, operator] = Key::generate();
        let (access, key, start) =
            (Access::new((&scheduler).into()), operator.reveal(), Instant::now());
        let issue = |second: usize| {
            let at = start + Duration::from_secs(second as u64);
            showing(&access.issue(&showing(&key), at).unwrap().ticket)
        };
        let tickets = Vec::from_iter((0..=TICKETS_LIMIT).map(issue));

        assert!(access.admit(&tickets[0], start).is_err());
        assert!(access.admit(&tickets[1], start + TICKET_LIFE).is_ok());
        assert!(access.admit(&tickets[1], start + 2 * TICKET_LIFE).is_err());
    }
}
