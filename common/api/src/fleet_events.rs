//! Gathers the records of a whole fleet, and puts them in one order.

use rollcall_net::message::{Answer, Control};

use crate::{ApiError, Event, Events, FleetEvents, Operator};

/// The members share this many events between them.
const EVENTS_LIMIT: usize = 1 << 16;

impl Operator {
    pub async fn events(&self) -> Result<FleetEvents, ApiError> {
        // All are asked at one instant, so the ages in their answers count from about the same.
        let asked = self.fleet.once(|fleet, now| {
            let seats = fleet.seats();
            let most = EVENTS_LIMIT / seats.len().max(1);
            let own = fleet.journal().map(|journal| journal.report(0, usize::MAX, now));
            let request = Control::Events(most as u32);
            let answers = Vec::from_iter(
                seats.into_iter().map(|it| (it.name, fleet.ask(it.id, request.clone()))),
            );
            (own, answers, most, now)
        });
        let (own, answers, most, asked_at) = asked.await?;

        let (mut whole, mut records) = (FleetEvents::default(), Vec::from_iter(own));
        let deadline = self.answer_deadline().await?;
        for (name, answer) in answers {
            let record = match self.runtime.timeout_at(deadline, answer).await {
                Some(Ok(Answer::Events(json))) => serde_json::from_str::<Events>(&json).ok(),
                _ => None,
            };
            match record.filter(|record| record.events.len() <= most) {
                Some(record) => records.push(record),
                None => whole.unreached.push(name.to_string()),
            }
        }
        let waited = (self.runtime.now() - asked_at).as_secs_f64();
        for Events { events, lost, .. } in records {
            whole.lost = whole.lost.saturating_add(lost);
            whole.events.extend(events);
        }
        for event in &mut whole.events {
            event.seconds_ago = ((event.seconds_ago + waited) * 1e6).round() / 1e6;
        }
        whole.events.sort_by(|a, b| b.seconds_ago.total_cmp(&a.seconds_ago));
        Event::date_all(&mut whole.events);
        Ok(whole)
    }
}
