//! Keeps a fleet on one machine to the range that some contacts give, for as long as it runs.

use std::{
    collections::{BTreeMap, BTreeSet},
    convert::Infallible,
    time::{Duration, Instant},
};

use rollcall_api::plan::{Cast, RangeCue, Request};
use rollcall_contacts::{Contacts, Pair, RangeChange, Ranges};
use rollcall_proto::{FleetSize, Seed};
use rollcall_text::printable;
use tokio::time::sleep;

use super::{parts::add_range_cues, schedule::ExperimentError, way::Way};

const ROUND: Duration = Duration::from_secs(2);

/// Agents are told of so much time ahead. Past that, all are in range again.
const AHEAD: Duration = Duration::from_secs(20);

/// One fleet's walk.
struct Walk {
    ranges: Ranges,
    began: Instant,
    near: BTreeSet<Pair>,
    coming: Vec<RangeChange>,
}

/// An agent that has gone keeps its place in the contacts. A new one begins them anew.
///
/// `way` is asked in each round, since a name may stand for other agents by then.
pub async fn keep_in_range<W: Way>(
    way: impl AsyncFn() -> W,
    contacts: &Contacts,
    seed: Seed,
) -> Result<Infallible, ExperimentError> {
    let (mut addresses, mut walk, mut has_warned) = (BTreeMap::new(), None, false);
    loop {
        let (way, known) = (way().await, addresses.len());
        let replies = match way.ask(None, &|| Request::Report).await {
            Err(error) if known == 0 => return Err(error.into()),
            answers => answers.unwrap_or_default().replies,
        };
        addresses.extend(replies.iter().map(|reply| (reply.name.clone(), reply.addresses.clone())));
        if let Some(n) = FleetSize::new(addresses.len()).filter(|n| n.count() != known) {
            walk = Some(Walk::new(contacts.ranges(n, seed)?));
        }
        let cues = walk.as_mut().map(|walk| walk.cues(addresses.len())).unwrap_or_default();
        for ((own_seat, name), range) in (0..).zip(addresses.keys()).zip(cues) {
            if !replies.iter().any(|reply| reply.name == *name) {
                continue;
            }
            let cast = Cast { own_seat, addresses: addresses.values().cloned().collect() };
            let request = Request::Roam { cast, range, lasts_ms: AHEAD.as_millis() as u64 };
            let reply =
                way.ask(Some(name), &|| request.clone()).await.unwrap_or_default().replies.pop();
            if let Some(why) = reply.and_then(|reply| reply.refusal).filter(|_| !has_warned) {
                tracing::warn!("{name} does not keep to its range: {}", printable(&why));
                has_warned = true;
            }
        }
        sleep(ROUND).await;
    }
}

impl Walk {
    fn new(ranges: Ranges) -> Self {
        Self { ranges, began: Instant::now(), near: BTreeSet::new(), coming: Vec::new() }
    }

    /// For each of `n` seats, from now on.
    fn cues(&mut self, n: usize) -> Vec<Vec<RangeCue>> {
        let [now_ms, end_ms] =
            [Duration::ZERO, AHEAD].map(|it| (self.began.elapsed() + it).as_millis() as u64);
        self.coming.extend(std::iter::from_fn(|| self.ranges.next_changes(end_ms)).flatten());
        for RangeChange { pair, is_near, .. } in self.coming.extract_if(.., |it| it.at_ms <= now_ms)
        {
            _ = if is_near { self.near.insert(pair) } else { self.near.remove(&pair) };
        }
        let present = self.near.iter().map(|&pair| RangeChange { at_ms: 0, is_near: true, pair });
        let coming = self.coming.iter().map(|it| RangeChange { at_ms: it.at_ms - now_ms, ..*it });
        let mut cues = vec![Vec::new(); n];
        present.chain(coming).for_each(|change| add_range_cues(&mut cues, change));
        cues
    }
}
