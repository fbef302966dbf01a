//! The plan that an agent has been handed, and what it asks of the agent now.
//!
//! Instants here count the host's suspends, so that a plan ends when it should.

use std::time::{Duration, Instant};

use rollcall_api::plan::{
    Cast, Clock, Lane, Link, Outage, Part, RangeCue, Record, Reply, Request, Role,
};
use rollcall_net::{Impairment, PacketFilter};

use super::{
    loans::Loans,
    reach::{Range, narrow},
    run::{Order, Run, Sight},
};
use crate::core::earliest;

/// A plan's record holds so many changes of standing and of range.
const ENTRIES_LIMIT: usize = 100_000;

/// Any later time is taken for this, since it could not be added to an instant.
const HORIZON: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

#[derive(Default)]
pub struct Stage {
    loaded: Option<Part>,
    show: Option<Show>,
    roaming: Option<Roaming>,
    /// It lasts until the instant, and at least until the agent has been seen to be down.
    outage: Option<(Outage, Instant)>,
    pub loans: Loans,
    has_network_changed: bool,
}

/// A plan that has been started.
struct Show {
    part: Part,
    start: Instant,
    note: String,
    /// Of the runs that are over. The next of the part's runs is the one that is played or awaited.
    lanes: Vec<Lane>,
    run: Option<Run>,
    room: usize,
    cancelled_at: Option<Instant>,
    /// Whether the next plan may take the record's place.
    is_dispensable: bool,
}

struct Roaming {
    cast: Cast,
    cues: Vec<RangeCue>,
    range: Range,
    since: Instant,
    until: Instant,
}

#[derive(Default)]
pub struct Directions {
    pub orders: Vec<Order>,
    pub outage: Option<Outage>,
    pub due: Option<Instant>,
}

#[derive(Clone, Default, PartialEq)]
pub struct Network {
    pub filter: PacketFilter,
    pub link: Link,
    pub is_cut: bool,
}

impl Stage {
    /// Fills in the `reply`, or says why it does not obey.
    pub fn obey(
        &mut self,
        request: Request,
        reply: &mut Reply,
        now: Instant,
    ) -> Result<(), &'static str> {
        match request {
            Request::Report => {}
            _ if !reply.allows_faults => return Err("it was started without --allow-faults"),
            Request::Load(part) => {
                self.check_is_free()?;
                self.loaded = Some(part);
            }
            Request::Start { id, .. } if self.show.as_ref().is_some_and(|it| it.part.id == id) => {}
            Request::Start { id, in_micros, note } => {
                let part = self.loaded.take_if(|part| part.id == id);
                let part = part.ok_or("it has restarted, or was handed another plan meanwhile")?;
                let start = after(now, Duration::from_micros(in_micros));
                tracing::info!("an operator's plan starts in {:.1?}", start - now);
                self.show = Some(Show::new(part, start, note));
                self.loans = Loans::default();
            }
            Request::Cancel(id) => self.cancel(id, now),
            Request::Collect => {
                reply.record = self.show.as_mut().map(|show| {
                    show.is_dispensable |= show.is_over();
                    show.record(now)
                });
            }
            Request::Lend(event) => reply.state = self.loans.hand_out(event),
            Request::Copy(event, state) => self.loans.bring(event, state),
            Request::Roam { cast, range: cues, lasts_ms } => {
                let until =
                    after(now, Duration::from_millis(lasts_ms).min(Impairment::DURATION_LIMIT));
                self.roaming =
                    Some(Roaming { cast, cues, range: Range::default(), since: now, until });
                self.has_network_changed = true;
            }
        }
        Ok(())
    }

    pub fn cancel(&mut self, id: Option<u32>, now: Instant) {
        let is_meant = |part: &Part| id.is_none_or(|id| id == part.id);
        self.loaded.take_if(|part| is_meant(part));
        if let Some(show) = self.show.as_mut().filter(|show| is_meant(&show.part)) {
            (show.cancelled_at, show.is_dispensable) = (show.cancelled_at.or(Some(now)), true);
            self.outage = self.outage.map(|(outage, _)| (outage, now));
        }
    }

    pub fn clock(&self, now: Instant) -> Option<Clock> {
        let show = self.show.as_ref()?;
        let seconds = (now - show.start).as_secs_f64() - (show.start - now).as_secs_f64();
        Some(Clock { id: show.part.id, seconds, is_over: show.is_over() })
    }

    pub fn is_recording(&self) -> bool {
        self.show.as_ref().is_some_and(|show| show.run.is_some())
    }

    pub fn advance(&mut self, sight: Sight, now: Instant) -> Directions {
        self.outage.take_if(|(_, until)| now >= *until && sight.role == Role::Down);
        self.has_network_changed |= self.roaming.take_if(|it| now >= it.until).is_some();
        let roaming_due =
            self.roaming.as_mut().and_then(|Roaming { cues, range, since, until, .. }| {
                self.has_network_changed |= range.advance(cues, now - *since);
                earliest([range.due(cues).map(|due| after(*since, due)), Some(*until)])
            });
        let (orders, show_due) = self.advance_show(sight, now).unzip();
        let outage_due = self.outage.map(|(_, until)| until).filter(|&until| until > now);
        Directions {
            orders: orders.unwrap_or_default(),
            outage: self.outage.map(|(outage, _)| outage),
            due: earliest([roaming_due, show_due, outage_due]),
        }
    }

    /// None if it is as it was last told.
    pub fn take_new_network(&mut self) -> Option<Network> {
        std::mem::take(&mut self.has_network_changed).then(|| self.network())
    }

    /// A plan's own range takes the place of any beneath it.
    pub fn network(&self) -> Network {
        let (mut network, mut has_range) = (Network::default(), false);
        if let Some(Show { part, lanes, run: Some(run), .. }) = &self.show {
            let run_part = &part.runs[lanes.len()];
            (network.link, network.is_cut) = run.network(run_part, &part.cast, &mut network.filter);
            has_range = run_part.range.is_some();
        }
        if let Some(Roaming { cast, range, .. }) = self.roaming.as_ref().filter(|_| !has_range) {
            narrow(&mut network.filter, cast, |seat| range.near.contains(&seat), false);
        }
        network
    }

    /// None once the plan is over.
    fn advance_show(&mut self, sight: Sight, now: Instant) -> Option<(Vec<Order>, Instant)> {
        let show = self.show.as_mut().filter(|show| !show.is_over())?;
        let part = &show.part.runs[show.lanes.len()];
        let begins = after(show.start, Duration::from_millis(part.begins_ms));
        let ends = after(begins, Duration::from_millis(part.lasts_ms));
        let ends = show.cancelled_at.map_or(ends, |at| at.min(ends));
        if now < begins {
            return Some((Vec::new(), begins));
        }
        let mut run = show.run.take().unwrap_or_else(|| Run::new(sight));
        if now >= ends {
            tracing::info!("a run of the plan is over");
            show.lanes.push(run.finish(sight, ends - begins));
            self.loans = Loans::default();
            self.has_network_changed = true;
            return Some((Vec::new(), now));
        }
        let orders = run.advance(part, sight, now - begins, &mut show.room, &mut self.loans);
        for order in &orders {
            if let Order::Outage(outage, until) = order {
                self.outage = self.outage.or(Some((*outage, after(begins, *until).min(ends))));
            }
        }
        self.has_network_changed |= std::mem::take(&mut run.has_network_changed);
        Some((orders, after(begins, show.run.insert(run).due(part, now - begins))))
    }

    fn check_is_free(&self) -> Result<(), &'static str> {
        match &self.show {
            Some(show) if !show.is_over() => {
                Err("it has a plan already; wait for its end, or --cancel it")
            }
            Some(show) if !show.is_dispensable => Err(
                "it holds the record of an earlier plan; --collect that, or --cancel to give it up",
            ),
            _ => Ok(()),
        }
    }
}

impl Show {
    fn new(part: Part, start: Instant, note: String) -> Self {
        let (lanes, room) = (Vec::new(), ENTRIES_LIMIT);
        Self {
            part,
            start,
            note,
            lanes,
            run: None,
            room,
            cancelled_at: None,
            is_dispensable: false,
        }
    }

    fn is_over(&self) -> bool {
        self.run.is_none()
            && (self.cancelled_at.is_some() || self.lanes.len() == self.part.runs.len())
    }

    fn record(&self, now: Instant) -> Record {
        let under_way = self.run.as_ref().map(|run| {
            let part = &self.part.runs[self.lanes.len()];
            let time = (now - self.start).saturating_sub(Duration::from_millis(part.begins_ms));
            run.lane_until(time.min(Duration::from_millis(part.lasts_ms)))
        });
        Record {
            note: self.note.clone(),
            lanes: self.lanes.iter().cloned().chain(under_way).collect(),
        }
    }
}

fn after(start: Instant, time: Duration) -> Instant {
    start + time.min(HORIZON)
}
