//! Fetches the agents' records, and brings their clocks into line.

use std::{collections::BTreeMap, ops::Range, time::Duration};

use rollcall_api::plan::{Lane, Reply, Request};
use rollcall_client::ClientError;
use rollcall_net::{AgentName, Runtime};
use rollcall_proto::Seed;
use serde::{Deserialize, Serialize};

use super::way::Way;

/// A clock that is further off than this share has stood still or jumped, and no rate describes it.
const WORST_DRIFT: f64 = 0.25;

/// What each agent keeps for whoever collects its record, so that nothing need be kept anywhere else.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Note {
    pub id: u32,
    /// The plan's fingerprint.
    pub plan: String,
    pub seed: Seed,
    pub names: Vec<AgentName>,
    pub repeats: Range<u32>,
}

/// Those of one hand-out.
pub struct Records {
    pub note: Note,
    /// Each agent's lanes, and by what factor its times are to be stretched.
    by_agent: BTreeMap<AgentName, (Vec<Lane>, f64)>,
}

impl Note {
    /// When a run of this `duration` begins. Between two, the fleet has a tenth of that to recover.
    pub fn begins(&self, repeat: u32, duration: Duration) -> Duration {
        Duration::from_millis((duration + duration / 10).as_millis() as u64)
            * repeat.saturating_sub(self.repeats.start)
    }
}

impl Records {
    pub fn of(note: Note) -> Self {
        Self { note, by_agent: BTreeMap::new() }
    }

    /// The note of the plan that most of the agents in reach have. None if none has any.
    pub async fn find_note(way: &impl Way) -> Result<Option<Note>, ClientError> {
        let replies = way.ask(None, &|| Request::Report).await?.replies;
        let id = |reply: &Reply| reply.clock.map(|clock| clock.id);
        let holders =
            |reply: &&Reply| replies.iter().filter(|other| id(other) == id(reply)).count();
        let Some(holder) = replies.iter().filter(|it| it.clock.is_some()).max_by_key(holders)
        else {
            return Ok(None);
        };
        let reply = way.ask(Some(&holder.name), &|| Request::Collect).await?.replies.pop();
        Ok(reply.and_then(|reply| serde_json::from_str(&reply.record?.note).ok()))
    }

    /// Gets the records in reach that it lacks: if `only_whole`, those of agents that have played to their
    /// end. Says whether every agent has now given its record, or said that it has none.
    pub async fn fetch(
        &mut self,
        way: &impl Way,
        runtime: &Runtime,
        only_whole: bool,
    ) -> Result<bool, ClientError> {
        let asked_at = runtime.now();
        let replies = way.ask(None, &|| Request::Report).await?.replies;
        let uncertainty = (runtime.now() - asked_at).as_secs_f64();
        let clock_of = |reply: &Reply| reply.clock.filter(|clock| clock.id == self.note.id);
        let mut clocks =
            Vec::from_iter(replies.iter().filter_map(clock_of).map(|clock| clock.seconds));
        clocks.sort_by(f64::total_cmp);

        let mut fetched = Vec::new();
        for reply in replies.iter().filter(|it| {
            self.note.names.contains(&it.name) && !self.by_agent.contains_key(&it.name)
        }) {
            match clock_of(reply) {
                None => fetched.push((reply.name.clone(), (Vec::new(), 1.0))),
                Some(clock) if only_whole && !clock.is_over => {}
                Some(clock) => {
                    let stretch = stretch(clock.seconds, clocks[clocks.len() / 2], uncertainty);
                    let answers =
                        way.ask(Some(&reply.name), &|| Request::Collect).await.unwrap_or_default();
                    let record = answers.replies.into_iter().find_map(|reply| reply.record);
                    fetched
                        .extend(record.map(|record| (reply.name.clone(), (record.lanes, stretch))));
                }
            }
        }
        self.by_agent.extend(fetched);
        Ok(self.by_agent.len() == self.note.names.len())
    }

    /// On the fleet's common clock. None if the agent's record is missing, or ends before that run.
    pub fn lane(&self, name: &AgentName, repeat: u32, duration: Duration) -> Option<Lane> {
        let (lanes, stretch) = self.by_agent.get(name)?;
        let mut lane = lanes.get(repeat.checked_sub(self.note.repeats.start)? as usize)?.clone();
        if *stretch != 1.0 {
            let [begins, end] =
                [self.note.begins(repeat, duration), duration].map(|it| it.as_secs_f64());
            let align = |time: &mut f64| {
                *time = (((begins + *time) * stretch - begins) * 1e6).round().max(0.0) / 1e6
            };
            let Lane { seconds, changes, out_of_range, struck, .. } = &mut lane;
            let ends_early = *seconds < end - 1e-3;
            let times = changes.iter_mut().skip(1).map(|it| &mut it.0).chain(out_of_range);
            times
                .chain(struck.iter_mut().map(|it| &mut it.1))
                .chain(ends_early.then_some(seconds))
                .for_each(align);
        }
        Some(lane)
    }
}

/// All clocks began together, and were read within the `uncertainty` of each other. What is left of an
/// agent's difference from the `median` is taken for drift.
fn stretch(own: f64, median: f64, uncertainty: f64) -> f64 {
    let factor = own.clamp(median - uncertainty, median + uncertainty) / own;
    if (factor - 1.0).abs() <= WORST_DRIFT { factor } else { 1.0 }
}
