//! Shows a fleet that moves, as this agent's memory has it. Only those in range can be asked more.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Instant,
};

use rand::rngs::SmallRng;
use rollcall_api::{Ending, Queries, Seat};
use rollcall_net::{
    AgentName,
    message::{
        AgentAddr, AgentId, Answer, Approach, Control, FromOperator, LeadReport, Neighbour,
        Obstacle, Totals,
    },
};
use rollcall_pace::Pace;
use rollcall_proto::{Output, Phase};

use super::{
    fleet_view::{FleetView, Onlooker, Row, distinct},
    observer::Observer,
};
use crate::core::{
    discovery::Crowd,
    links::{Links, Neighbours},
    meeting::{Directory, Exchanges, Meetings},
};

/// Those in range. In a crowd, the agent has links to only a few of them.
#[derive(Clone, Copy)]
pub struct Nearby<'a> {
    pub neighbours: &'a Neighbours,
    pub crowd: &'a Crowd,
}

pub struct Recollection {
    /// A neighbour's readings would add little to the memory, so only its answers count.
    pub observer: Observer,
    me: Neighbour,
    /// How often the memory had been read, and how many were in range, when the rows were made.
    shown: Option<(u64, usize)>,
}

impl Recollection {
    pub fn new(ours: &Approach, pace: Pace, rng: SmallRng, now: Instant) -> Self {
        let observer = Observer::new(FleetView::new(ours.spec.clone(), pace, rng, now));
        Self { observer, me: ours.caller.clone(), shown: None }
    }

    /// Answers the queries, and passes their requests on to the neighbours.
    pub fn serve(
        &mut self,
        queries: &mut Queries,
        meetings: &Meetings,
        exchanges: &Exchanges,
        nearby: Nearby,
        links: &mut Links,
        now: Instant,
    ) {
        if !self.observer.is_awake(queries, links, now) {
            return;
        }
        let totals = Totals { rate: exchanges.timer.rate(now).get(), ..meetings.counts.totals };
        let (name, is_alone) = (self.me.name.clone(), nearby.neighbours.in_range.is_empty());
        self.observer.fleet.onlooker = Some(Onlooker { name, totals, is_alone });
        self.follow_memory(exchanges, &meetings.directory, nearby, now);
        self.observer.fleet.note_round_trips(links);
        self.observer.fleet.conclude(now);
        queries.run(&mut self.observer.fleet, now);

        // A link lasts until its requests are answered.
        let asked = self.observer.fleet.requests.agents();
        self.observer.hang_up(|id| !asked.contains(&id), links);
        for id in asked.into_iter().filter(|&id| id != self.me.id) {
            let heard = || nearby.crowd.in_range(now).find(|it| it.0 == id).map(|(_, addr)| addr);
            if let Some(addr) = links.to(id).map(|link| link.remote).or_else(heard) {
                self.observer.dial([AgentAddr { id, addr }], links, now);
            } else if !self.observer.has_dialled(id) {
                self.observer.fleet.abandon(id);
            }
        }
        self.observer.flush(links);
    }

    /// Answers the requests to this agent itself, which need no link. Says whether there were any.
    pub fn answer_own(&mut self, mut obey: impl FnMut(Control) -> Answer) -> bool {
        let fleet = &mut self.observer.fleet;
        let own = Vec::from_iter(fleet.outbox.extract_if(.., |(to, _)| *to == self.me.id));
        let has_any = !own.is_empty();
        for (id, message) in own {
            if let FromOperator::Control { request, control } = message {
                fleet.answer(id, request, obey(control));
            }
        }
        has_any
    }

    fn follow_memory(
        &mut self,
        exchanges: &Exchanges,
        cards: &Directory,
        nearby: Nearby,
        now: Instant,
    ) {
        let version =
            (exchanges.readings, nearby.neighbours.in_range.len() + nearby.crowd.size(now));
        let before = self.shown.replace(version);
        if before == Some(version) {
            return;
        }
        let rows = self.rows(exchanges, cards, nearby, now);
        let fleet = &mut self.observer.fleet;
        let old_rows = fleet.set_rows(rows);
        // Every agent is taken to meet as often as this one. A review alone counts as a meeting
        // too, or a hold would never end while the agent is out of range.
        let own_meetings = before.map_or(0, |(readings, _)| exchanges.readings - readings);
        fleet
            .monitor
            .count_meetings(Ending::Whole, own_meetings * fleet.rows.len().div_ceil(2) as u64);
        let place = |row: &Row| (row.seat.name.clone(), row.seat.output);
        if !old_rows.iter().map(place).eq(fleet.rows.iter().map(place)) {
            fleet.recount(now);
        }
    }

    /// Of several members under one label, the one heard of last is taken for the agent of that name.
    fn rows(
        &self,
        exchanges: &Exchanges,
        cards: &Directory,
        nearby: Nearby,
        now: Instant,
    ) -> Vec<Row> {
        let near = nearby.neighbours.in_range.values().map(|it| &it.who).chain([&self.me]);
        let near = BTreeMap::from_iter(near.map(|who| (&who.name, who)));
        let mut members = Vec::from_iter(exchanges.members(now));
        members.sort_by_key(|(member, age)| (!member.is_self, *age));
        let (mut rows, mut names) = (Vec::new(), BTreeSet::new());
        for (member, age) in members {
            // A fault may have written any label.
            let label = member.label.parse().unwrap_or_else(|_| AgentName::unknown());
            let name = distinct(label, member.id, &mut names);
            let who = near.get(&name);
            let id = who.map(|who| who.id).or_else(|| nearby.crowd.named(name.as_str(), now));
            let phase = if member.rank.is_some() { Phase::Settled } else { Phase::Collecting };
            let obstacle = (member.priority == 0).then_some(Obstacle::PriorityZero);
            let seat = Seat {
                output: Some(Output { rank: member.rank, phase }),
                reachable: true,
                in_range: Some(id.is_some()),
                allows_faults: who.is_none_or(|who| who.allows_faults),
                lead: LeadReport { quorum: None, obstacle },
                keys: cards.details(member).and_then(|details| details.keys),
                ..Seat::new(name, id.unwrap_or(AgentId(member.id)))
            };
            rows.push(Row { age: Some((age, now)), ..Row::new(seat) });
        }
        rows
    }
}
