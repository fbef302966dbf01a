//! `GET /v1/events` and `GET /v1/fleet-events`.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use super::{Entry, Happening, Journal};
use crate::Seconds;

#[derive(Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct EventsQuery {
    /// Leave out the events up to this `seq`.
    #[serde(default)]
    pub after: u64,
    /// If there is no later one, wait so many seconds for it.
    pub wait: Option<Seconds>,
}

/// One process's record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Events {
    /// Changes when the process restarts, and `seq` with it.
    pub run: u32,
    /// Oldest first.
    pub events: Vec<Event>,
    /// How many more there were, for which there is no room.
    pub lost: u64,
}

/// Something that has happened, as one process saw it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Event {
    /// In UTC: the present time of the host that was asked, less `seconds_ago`.
    pub time: String,
    pub seconds_ago: f64,
    /// Whose record this is from.
    pub agent: String,
    /// Its place in that record, from 1.
    pub seq: u64,
    /// Its kind, such as `lead-taken`. Later versions may add kinds.
    pub event: String,
    /// The agent that it is about, for the kinds that may be about another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub member: Option<String>,
    /// For `lead-taken`: who led before. `cause` is why that one no longer does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous: Option<String>,
    /// One word, such as `silence` or `hand-over`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    /// For `rank` and `resized`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub n: Option<u16>,
    /// For `rank`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rank: Option<u16>,
    /// All of it in a sentence, whose words may change.
    pub text: String,
}

/// The records of all that could be reached, as one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct FleetEvents {
    /// Oldest first. They are ordered by their ages, so the hosts' clocks need not agree.
    pub events: Vec<Event>,
    /// How many more there were, for which there is no room.
    pub lost: u64,
    /// Members that gave no record: they are out of reach, or run an older release.
    pub unreached: Vec<String>,
}

impl Journal {
    /// At `most` so many of the latest events `after` that one. The frequent are the first to go.
    /// They have no `time` until [`Event::date_all`].
    pub fn report(&self, after: u64, most: usize, now: Instant) -> Events {
        let mut entries = self.after(after);
        if entries.len() > most {
            entries.sort_by_key(|entry| !entry.what.is_frequent());
            entries.drain(..entries.len() - most);
            entries.sort_unstable_by_key(|entry| entry.seq);
        }
        let lost = self.last_seq.saturating_sub(after) - entries.len() as u64;
        let events = entries.into_iter().map(|entry| self.describe(entry, now)).collect();
        Events { run: self.run, events, lost }
    }

    fn describe(&self, Entry { seq, at, what }: &Entry, now: Instant) -> Event {
        let (n, rank) = match *what {
            Happening::Place { n, rank } => (n, rank),
            Happening::Resized(n) => (Some(n), None),
            _ => (None, None),
        };
        let previous = match what {
            Happening::LeadTaken { after: Some(lead), .. } => Some(lead.leader.to_string()),
            _ => None,
        };
        Event {
            time: String::new(),
            seconds_ago: self.uptime(now).saturating_sub(*at).as_micros() as f64 / 1e6,
            agent: self.owner.to_string(),
            seq: *seq,
            event: what.kind().into(),
            member: what.member().map(ToString::to_string),
            previous,
            cause: what.cause().map(Into::into),
            n,
            rank,
            text: what.to_string(),
        }
    }
}

impl Event {
    /// A record keeps no time of day, since a Pi's is often wrong until long after its start.
    #[doc(hidden)]
    pub fn date_all(events: &mut [Self]) {
        let now = SystemTime::now();
        for event in events {
            let age = Duration::try_from_secs_f64(event.seconds_ago).unwrap_or_default();
            let time = now.checked_sub(age).unwrap_or(UNIX_EPOCH).max(UNIX_EPOCH);
            event.time = humantime::format_rfc3339_millis(time).to_string();
        }
    }
}
