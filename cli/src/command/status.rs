use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use console::{Alignment, measure_text_width, pad_str};
use rollcall_api::{AgentStatus, Counters, KeysInUse, Seconds, Status};
use rollcall_client::Client;
use rollcall_text::printable;

use crate::{
    Failure,
    board::{headline, last_heard},
    flags::FleetFlags,
    output::{Format, counted, listed, named, or_dash},
};

const LEAST_PAUSE: Duration = Duration::from_millis(100);

/// Show the fleet now, or once it is ranked
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall status --key operator.key
  rollcall status --dir fleet --wait 30 --json
  rollcall status --api http://pi-1:7481 --key operator.key --wait 60 --until spare")]
pub struct Args {
    /// Wait for the fleet to be ranked, and fail if it is not after this long
    #[arg(long, value_name = "SECONDS")]
    wait: Option<Seconds>,

    /// What to wait for [default: ranked]
    #[arg(long, value_name = "GOAL", requires = "wait")]
    until: Option<Goal>,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    fleet: FleetFlags,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Goal {
    /// The agents have the ranks 1..n
    Ranked,
    /// There is a leader
    Led,
    /// There is a leader, which keeps its lease if any one follower stops
    Spare,
}

impl Goal {
    /// None once it is reached.
    fn shortfall(self, status: &Status) -> Option<(&'static str, String)> {
        let Status { lead, n, .. } = status;
        let (problem, advice) = match (self, lead.spare) {
            (Self::Ranked, _) if status.ranked => return None,
            (Self::Ranked, _) => {
                ("the fleet is not ranked", "wait longer, or see who is missing".into())
            }
            _ if lead.leader.is_none() => {
                ("the fleet has no leader", "see `rollcall events --fleet` for why".into())
            }
            (Self::Led, _) | (_, Some(true)) => return None,
            _ if lead.quorum.is_none() => return None,
            (_, None) => (
                "it is not known whether the lease has a grant to spare",
                "upgrade the leader, and the agent that is asked".into(),
            ),
            (_, Some(false)) => (
                "the lease has no grant to spare",
                match lead.quorum.map(usize::from) {
                    Some(quorum) if quorum >= *n => format!("that takes {} agents", quorum + 1),
                    _ => "wait longer, or see whom the leader cannot reach".into(),
                },
            ),
        };
        Some((problem, advice))
    }
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let (client, goal) = (args.fleet.client()?, args.until.unwrap_or(Goal::Ranked));
    let status = match args.wait {
        Some(wait) if goal == Goal::Ranked => client.ranked(wait).await?,
        Some(wait) => look_until(goal, wait.get(), &client).await?,
        None => client.status().await?,
    };
    args.format
        .print(&status, lines(&status, &client.fleet_id().unwrap_or_default()).join("\n"))?;
    match args.wait.zip(goal.shortfall(&status)) {
        Some((wait, (problem, advice))) => {
            Err(Failure::failed(format!("{problem} after {wait} s; {advice}")))
        }
        None => Ok(()),
    }
}

/// On a slow link, it pauses for as long as the last look took.
async fn look_until(goal: Goal, limit: Duration, client: &Client) -> Result<Status, Failure> {
    let start = Instant::now();
    loop {
        let (asked_at, status) = (Instant::now(), client.status().await?);
        let time_left = limit.saturating_sub(start.elapsed());
        if goal.shortfall(&status).is_none() || time_left.is_zero() {
            return Ok(status);
        }
        tokio::time::sleep(asked_at.elapsed().max(LEAST_PAUSE).min(time_left)).await;
    }
}

/// `own_fleet` is the id of the operator's key.
fn lines(status: &Status, own_fleet: &str) -> Vec<String> {
    let Counters { meetings, torn, skipped, .. } = status.counters;
    let mut counts = counted(meetings, "meeting");
    // Some meetings fail at every start and stop, and no harm comes of it.
    if !status.is_healthy() {
        counts += &format!(", {torn} torn, {skipped} skipped");
    }
    let mut lines = vec![headline(status), format!("{}; {counts}", status.setup)];
    let contacts = status.contacts.as_ref().map(|contacts| printable(&contacts.to_string()));
    lines.extend(contacts.map(|contacts| format!("contacts: {contacts}")));
    lines.extend(status.seen_by.iter().map(|name| format!("as {name} knows it")));
    lines.extend(status.paused.then(|| "meetings are paused".into()));
    lines.extend(status.problem.clone());
    if let Some(quorum) = status.lead.quorum.filter(|&it| 2 * usize::from(it) <= status.n) {
        lines.push(format!("--quorum {quorum} is not more than half, so two agents could lead"));
    }
    if status.lead.leader.is_some() && status.lead.spare == Some(false) {
        lines.push(
            "the lease has no grant to spare, so a follower's stop would cost the lead".into(),
        );
    }
    if status.absent > 0 {
        lines.push(format!("missing: {} that never joined", counted(status.absent, "agent")));
    }
    if !status.dropped.is_empty() {
        lines.push(format!("dropped after a silence: {}", listed(&status.dropped)));
    }
    lines.extend(key_change(status, own_fleet));

    let names = status.agents.iter().map(|agent| measure_text_width(agent.name.as_str()));
    let Some(width) = names.max().map(|width| width.max("NAME".len())) else { return lines };
    // Older daemons tell no round trips, and then there is no column for them.
    let has_round_trips = status.longest_round_trip_ms().is_some();
    let row = |name: &str, rank: &str, phase: &str, round_trip: &str, remark: &str| {
        let name = pad_str(name, width, Alignment::Left, None);
        let round_trip =
            if has_round_trips { format!("{round_trip:>10}  ") } else { String::new() };
        format!("{name}  {rank:>4}  {phase:<11}  {round_trip}{remark}").trim_end().to_owned()
    };
    lines.extend([String::new(), row("NAME", "RANK", "PHASE", "ROUND TRIP", "")]);
    lines.extend(status.agents.iter().map(|agent| {
        let round_trip = or_dash(agent.round_trip_ms.map(|ms| format!("{ms:.1} ms")));
        let (rank, remark) = (or_dash(agent.rank), remark(agent, status));
        row(agent.name.as_str(), &rank, agent.phase.as_str(), &round_trip, &remark)
    }));
    lines
}

/// Who has which keys. It is empty unless they differ, or some process accepts two.
fn key_change(status: &Status, own_fleet: &str) -> Vec<String> {
    let scheduler = status.scheduler_keys.as_ref().map(|keys| ("the scheduler", Some(keys)));
    let agents = status.agents.iter().map(|agent| (agent.name.as_str(), agent.keys.as_ref()));
    let mut holders: BTreeMap<Option<&KeysInUse>, Vec<&str>> = BTreeMap::new();
    for (name, keys) in scheduler.into_iter().chain(agents) {
        holders.entry(keys).or_default().push(name);
    }
    if holders.keys().flatten().all(|keys| keys.also_accepts.is_none())
        && holders.keys().flatten().count() <= 1
    {
        return Vec::new();
    }
    let line = |(keys, names): (Option<&KeysInUse>, Vec<&str>)| {
        let what = match keys {
            Some(KeysInUse { uses, also_accepts: Some(other) }) => {
                format!("key {uses}, and also accepts {other}")
            }
            Some(KeysInUse { uses, also_accepts: None }) => format!("key {uses} alone"),
            None => "not known".into(),
        };
        printable(&format!("{what}: {}", named(&names)))
    };
    let lines = holders.into_iter().map(line).map(|line| format!("  {line}"));
    [format!("keys are being changed, and yours is {own_fleet}")].into_iter().chain(lines).collect()
}

fn remark(agent: &AgentStatus, status: &Status) -> String {
    if let Some(heard) = last_heard(agent, status) {
        return heard;
    }
    match agent.cannot_reach.as_slice() {
        _ if !agent.reachable => "unreachable".into(),
        [] => String::new(),
        partners => format!("cannot reach {}", listed(partners)),
    }
}
