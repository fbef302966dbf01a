use std::time::Duration;

use rollcall_api::{Event, Events};
use rollcall_client::{Client, ClientError};
use rollcall_text::printable;

use crate::{
    Failure,
    flags::AgentFlags,
    output::{Format, counted, listed, try_print},
};

const WAIT_SECONDS: u64 = 60;
const RETRY: Duration = Duration::from_millis(500);

/// Agents that tell of the same thing within this time have seen one event.
const SAME_EVENT_SECONDS: f64 = 2.0;

/// Show what has happened to an agent or a fleet, and why
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall events --follow
  rollcall events --fleet --dir fleet
  rollcall events --fleet --key operator.key | grep lead")]
pub struct Args {
    /// Go on with each new event, also across the agent's restarts. With --json, one on each line
    #[arg(long, conflicts_with = "fleet")]
    follow: bool,

    /// Merge the records of all members that can be reached. This needs the operator's key
    #[arg(long, conflicts_with = "name")]
    fleet: bool,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    agent: AgentFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    if args.fleet {
        return show_fleet(&args.agent.fleet()?.client()?, args.format).await;
    }
    let asked = args.agent.ask(async |client| Ok((client.events(0, 0).await?, client)));
    let (record, client) = asked.await?;
    if args.follow {
        return follow(&client, record, args.format).await;
    }
    let lines = Vec::from_iter(record.events.iter().map(|event| line(event, &event.agent)));
    args.format.print(&record, lines.join("\n") + &lost_note(record.lost))
}

async fn follow(client: &Client, mut record: Events, format: Format) -> Result<(), Failure> {
    let (mut run, mut seen) = (record.run, 0);
    loop {
        if record.run != run {
            (run, seen) = (record.run, 0);
        } else {
            if seen > 0 && record.lost > 0 {
                tracing::warn!("{} came too fast to be shown", counted(record.lost, "event"));
            }
            for event in &record.events {
                if !try_print(format.render(event, line(event, &event.agent))?)? {
                    return Ok(());
                }
                seen = event.seq;
            }
        }
        record = next_events(client, seen).await?;
    }
}

/// An agent that does not answer may be restarting, and is waited for. Its new run may have got
/// just as far as the old, so it is first asked without a wait.
async fn next_events(client: &Client, seen: u64) -> Result<Events, ClientError> {
    let mut wait = WAIT_SECONDS;
    loop {
        match client.events(seen, wait).await {
            Err(error @ (ClientError::Unreachable(..) | ClientError::Failed(_))) => {
                if std::mem::take(&mut wait) > 0 {
                    tracing::warn!("will keep trying: {error}");
                }
                tokio::time::sleep(RETRY).await;
            }
            outcome => return outcome,
        }
    }
}

async fn show_fleet(client: &Client, format: Format) -> Result<(), Failure> {
    let whole = client.fleet_events().await.map_err(|error| match error {
        error if error.is_unknown_route() => Failure::usage(
            "that is an agent with a scheduler, or an older rollcall; give --api the scheduler's --http",
        ),
        other => other.into(),
    })?;
    let lines = fold(&whole.events).into_iter().map(|(event, tellers)| match tellers.len() {
        1 => line(event, &event.agent),
        count => line(event, &format!("{} +{}", event.agent, count - 1)),
    });
    let mut text = Vec::from_iter(lines).join("\n") + &lost_note(whole.lost);
    if !whole.unreached.is_empty() {
        let names = printable(&listed(&whole.unreached));
        text += &format!("\n\nNo record from {names}: out of reach, or of an older release.");
    }
    format.print(&whole, text)
}

/// Makes one of each event that several agents have seen, and names who has.
fn fold(events: &[Event]) -> Vec<(&Event, Vec<&str>)> {
    let mut folded: Vec<(&Event, Vec<&str>)> = Vec::new();
    for event in events {
        let is_recent = |first: &Event| first.seconds_ago - event.seconds_ago < SAME_EVENT_SECONDS;
        let recent = folded.iter_mut().rev().take_while(|(first, _)| is_recent(first));
        let is_shared = event.member.is_some() || event.event == "resized";
        let mut alike = recent.filter(|(first, _)| is_shared && first.text == event.text);
        match alike.next().filter(|(_, tellers)| !tellers.contains(&event.agent.as_str())) {
            Some((_, tellers)) => tellers.push(&event.agent),
            None => folded.push((event, vec![&event.agent])),
        }
    }
    folded
}

fn line(Event { time, text, .. }: &Event, teller: &str) -> String {
    printable(&format!("{time}  {teller:<12}  {text}"))
}

fn lost_note(lost: u64) -> String {
    if lost == 0 {
        String::new()
    } else {
        format!("\n\nNo longer kept: {}.", counted(lost, "event"))
    }
}
