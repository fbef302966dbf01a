//! One run of a plan, on one agent: which cues are meant for it, what lasts of them, and its lane.

use std::time::Duration;

use rollcall_api::plan::{Cast, Change, Cue, Deed, Lane, Link, Outage, Role, RunPart, Who};
use rollcall_net::PacketFilter;
use rollcall_proto::Overwrite;

use super::{
    loans::Loans,
    reach::{Range, narrow},
};

/// A host that was suspended passes over the cues that it has missed by more than this.
const LATEST_CUE: Duration = Duration::from_secs(10);

/// Where the range is the real one, the agent's neighbours are counted this often.
const LOOK_INTERVAL: Duration = Duration::from_secs(1);

/// Clocks are this far apart at the start, and drift by this share. A role counts only once it has been
/// held for that long, or one cue could strike a leader and then, on a later clock, its successor.
const SKEW: (Duration, f64) = (Duration::from_millis(50), 20e-6);

/// What can be seen of the agent now.
#[derive(Clone, Copy)]
pub struct Sight {
    pub role: Role,
    pub rank: Option<u16>,
    pub n: Option<u16>,
    /// It moves, and has no neighbour.
    pub is_alone: bool,
    /// In all its lives.
    pub sent_bytes: u64,
}

/// What is to be done once.
pub enum Order {
    Overwrite(Overwrite),
    /// Put the state by for this event.
    Lend(u32),
    /// Until that time of the run.
    Outage(Outage, Duration),
}

pub struct Run {
    pub lane: Lane,
    bytes_before: u64,
    next_cue: usize,
    /// The cues that have changed the network, and last.
    lasting: Vec<Cue>,
    range: Range,
    pub has_network_changed: bool,
}

impl Run {
    pub fn new(sight: Sight) -> Self {
        Self {
            lane: Lane { changes: vec![Change(0.0, sight.role, sight.rank)], ..Lane::default() },
            bytes_before: sight.sent_bytes,
            next_cue: 0,
            lasting: Vec::new(),
            range: Range::default(),
            has_network_changed: true,
        }
    }

    /// Does what is due at this `time` of the run. `room` is how many more entries the record takes.
    pub fn advance(
        &mut self,
        part: &RunPart,
        sight: Sight,
        time: Duration,
        room: &mut usize,
        loans: &mut Loans,
    ) -> Vec<Order> {
        self.has_network_changed |=
            self.range.advance(part.range.as_deref().unwrap_or_default(), time);
        let has_ended = |cue: &mut Cue| Duration::from_millis(cue.until_ms) <= time;
        self.has_network_changed |= self.lasting.extract_if(.., has_ended).count() > 0;
        let is_alone = part.range.as_ref().map_or(sight.is_alone, |_| self.range.near.is_empty());
        self.note(Sight { is_alone, ..sight }, time, room);

        let (mut orders, mut is_up) = (Vec::new(), sight.role != Role::Down);
        while let Some(cue) = part.cues.get(self.next_cue)
            && let Some(late) = time.checked_sub(Duration::from_millis(cue.at_ms))
        {
            self.next_cue += 1;
            if late <= LATEST_CUE && self.is_meant(cue.who, sight, time) {
                orders.extend(self.take(cue, &mut is_up, time, loans));
            }
        }
        for (event, state) in loans.take_due().into_iter().filter(|_| is_up) {
            self.lane.struck.push((event, seconds(time)));
            orders.push(Order::Overwrite(Overwrite::Bytes(state)));
        }
        orders
    }

    /// The run ends at this `time`.
    pub fn finish(mut self, sight: Sight, time: Duration) -> Lane {
        self.lane.sent_bytes = sight.sent_bytes.saturating_sub(self.bytes_before);
        self.lane_until(time)
    }

    /// Nothing has changed since the last turn, so the lane is known up to this `time`.
    pub fn lane_until(&self, time: Duration) -> Lane {
        let seconds = if self.lane.overflowed { self.lane.seconds } else { seconds(time) };
        Lane { seconds, ..self.lane.clone() }
    }

    pub fn due(&self, part: &RunPart, time: Duration) -> Duration {
        let next = part.cues.get(self.next_cue).map(|cue| cue.at_ms);
        let ends = self.lasting.iter().map(|cue| cue.until_ms);
        let due = Duration::from_millis(ends.chain(next).fold(part.lasts_ms, u64::min));
        let range_due =
            part.range.as_ref().map_or(Some(time + LOOK_INTERVAL), |it| self.range.due(it));
        range_due.map_or(due, |it| it.min(due))
    }

    /// Narrows the `filter`. Returns the link, and whether it is cut.
    pub fn network(&self, part: &RunPart, cast: &Cast, filter: &mut PacketFilter) -> (Link, bool) {
        if part.range.is_some() {
            narrow(filter, cast, |seat| self.range.near.contains(&seat), false);
        }
        let (mut link, mut is_cut) = (part.link, false);
        for cue in &self.lasting {
            match &cue.deed {
                Deed::Split { side, is_apart } => {
                    narrow(filter, cast, |it| side.contains(&it), *is_apart)
                }
                Deed::Link(other) => link = *other,
                _ => is_cut = true,
            }
        }
        (link, is_cut)
    }

    fn take(
        &mut self,
        cue: &Cue,
        is_up: &mut bool,
        time: Duration,
        loans: &mut Loans,
    ) -> Option<Order> {
        let (order, is_struck) = match &cue.deed {
            deed @ (Deed::Cut | Deed::Split { .. } | Deed::Link(_)) => {
                self.lasting.push(cue.clone());
                self.has_network_changed = true;
                (None, !matches!(deed, Deed::Split { is_apart: false, .. }))
            }
            _ if !*is_up => (None, false),
            Deed::Overwrite(overwrite) => (Some(Order::Overwrite(overwrite.clone())), true),
            Deed::Lend => (Some(Order::Lend(cue.event)), false),
            Deed::Borrow => {
                loans.ask_for(cue.event);
                (None, false)
            }
            Deed::Outage(outage) => {
                *is_up = false;
                (Some(Order::Outage(*outage, Duration::from_millis(cue.until_ms))), true)
            }
        };
        self.lane.struck.extend(is_struck.then_some((cue.event, seconds(time))));
        order
    }

    fn is_meant(&self, who: Who, Sight { role, rank, n, .. }: Sight, time: Duration) -> bool {
        let skew = (SKEW.0 + time.mul_f64(SKEW.1)).as_secs_f64();
        let is_new = |&Change(since, ..): &Change| since > 0.0 && time.as_secs_f64() - since < skew;
        match who {
            Who::You => true,
            _ if self.lane.changes.last().is_some_and(is_new) => false,
            Who::Leader => role == Role::Leader,
            Who::Follower(draw) => {
                let place = n.and_then(|n| draw.checked_rem(u32::from(n).saturating_sub(1)));
                place.is_some_and(|place| rank.map(u32::from) == Some(2 + place))
            }
        }
    }

    fn note(&mut self, sight: Sight, time: Duration, room: &mut usize) {
        let Lane { changes, out_of_range, overflowed, seconds: end, sent_bytes, .. } =
            &mut self.lane;
        *sent_bytes = sight.sent_bytes.saturating_sub(self.bytes_before);
        let has_changed = changes.last().is_none_or(|it| (it.1, it.2) != (sight.role, sight.rank));
        let has_moved = sight.is_alone != (out_of_range.len() % 2 == 1);
        match room.checked_sub(usize::from(has_changed) + usize::from(has_moved)) {
            _ if *overflowed => {}
            None => (*overflowed, *end) = (true, seconds(time)),
            Some(left) => {
                *room = left;
                changes.extend(has_changed.then_some(Change(
                    seconds(time),
                    sight.role,
                    sight.rank,
                )));
                out_of_range.extend(has_moved.then_some(seconds(time)));
            }
        }
    }
}

fn seconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e6
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lane_without_room_ends_and_says_so_but_the_plan_goes_on() {
        let cue = Cue { event: 0, at_ms: 9000, until_ms: 9500, who: Who::You, deed: Deed::Cut };
        let part = RunPart {
            begins_ms: 0,
            lasts_ms: 10_000,
            link: Link::default(),
            range: None,
            cues: vec![cue],
        };
        let sight =
            |rank| Sight { role: Role::Follower, rank, n: None, is_alone: false, sent_bytes: 0 };
        let (mut run, mut room) = (Run::new(sight(None)), 3);
        for second in 1..=9 {
            let time = Duration::from_secs(second.into());
            run.advance(&part, sight(Some(second)), time, &mut room, &mut Loans::default());
        }
        let lane = run.finish(sight(None), Duration::from_secs(10));
        assert_eq!((lane.overflowed, lane.seconds, lane.changes.len()), (true, 4.0, 4));
        assert_eq!(lane.struck, [(0, 9.0)]);
    }
}
