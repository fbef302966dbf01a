use console::{Alignment, measure_text_width, pad_str};
use rollcall_api::{AgentStatus, Counters, Seconds, Status};
use rollcall_text::printable;

use crate::{
    Failure,
    board::{headline, last_heard},
    flags::FleetFlags,
    output::{Format, counted, listed, or_dash},
};

/// Show the fleet now, or once it is ranked
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall status --dir fleet
  rollcall status --api http://127.0.0.1:7480 --key operator.key --wait 30 --json")]
pub struct Args {
    /// Wait for the fleet to be ranked, and fail if it is not after this long
    #[arg(long, value_name = "SECONDS")]
    wait: Option<Seconds>,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    fleet: FleetFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let client = args.fleet.client()?;
    let status = match args.wait {
        Some(wait) => client.ranked(wait).await?,
        None => client.status().await?,
    };
    args.format.print(&status, lines(&status).join("\n"))?;
    match args.wait {
        Some(wait) if !status.ranked => Err(Failure::failed(format!(
            "the fleet is not ranked after {wait} s; wait longer, or see who is missing"
        ))),
        _ => Ok(()),
    }
}

fn lines(status: &Status) -> Vec<String> {
    let Counters { meetings, torn, skipped, .. } = status.counters;
    let counts = format!("{}, {torn} torn, {skipped} skipped", counted(meetings, "meeting"));
    let mut lines = vec![headline(status), format!("{}; {counts}", status.setup)];
    let contacts = status.contacts.as_ref().map(|contacts| printable(&contacts.to_string()));
    lines.extend(contacts.map(|contacts| format!("contacts: {contacts}")));
    lines.extend(status.seen_by.iter().map(|name| format!("as {name} knows it")));
    lines.extend(status.paused.then(|| "meetings are paused".into()));
    lines.extend(status.problem.clone());
    if let Some(quorum) = status.lead.quorum.filter(|&it| 2 * usize::from(it) <= status.n) {
        lines.push(format!("--quorum {quorum} is not more than half, so two agents could lead"));
    }
    if status.absent > 0 {
        lines.push(format!("missing: {} that never joined", counted(status.absent, "agent")));
    }
    if !status.dropped.is_empty() {
        lines.push(format!("dropped after a silence: {}", listed(&status.dropped)));
    }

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
