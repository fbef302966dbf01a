use std::{
    cmp::Reverse,
    time::{Duration, Instant},
};

use rollcall_api::{AgentStatus, Recovered, Status};
use rollcall_client::{Client, ClientError};
use rollcall_host::signals::Stop;
use rollcall_text::time_span;

use crate::{
    Failure,
    board::{Live, headline, last_heard},
    flags::FleetFlags,
    output::{Format, counted, or_dash, try_print},
};

const INTERVAL: Duration = Duration::from_millis(100);

/// Show the fleet live, until Ctrl-C. Piped, or with --json, it prints a line for each change
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall watch --dir fleet
  rollcall watch --key operator.key --json | jq .leader")]
pub struct Args {
    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    fleet: FleetFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let (mut stop, client) = (Stop::catch()?, args.fleet.client()?);
    tokio::select! {
        outcome = follow(&client, args.format) => outcome,
        _ = stop.requested() => Ok(()),
    }
}

/// Ends when nobody reads any more. A fleet that has answered once is waited for.
async fn follow(client: &Client, format: Format) -> Result<(), Failure> {
    let mut live = Live::open().filter(|_| !format.json);
    let (mut status, mut printed) = (client.status().await?, None::<Status>);
    let mut pause = INTERVAL;
    loop {
        if let Some(live) = &mut live {
            let meetings =
                format!("{}; {}", status.setup, counted(status.counters.meetings, "meeting"));
            // To the next 10 ms, so that a local network's jitter does not make the line flicker.
            let round_trips = status
                .longest_round_trip_ms()
                .map(|ms| format!("round trips up to {}", time_span((ms / 10.0).ceil() / 100.0)));
            let last_recovery = status.last_recovery.map(recovery);
            let heading = [Some(headline(&status)), Some(meetings), round_trips, last_recovery];
            let heading = heading.into_iter().flatten().collect();
            if status.seen_by.is_some() {
                live.show(&[heading, longest_silent_first(&status)].concat());
            } else {
                live.show_ranks(heading, &status);
            }
        } else if printed.as_ref().is_none_or(|printed| differ(printed, &status)) {
            if !try_print(format.render(&status, line(&status, printed.as_ref()))?)? {
                return Ok(());
            }
            printed = Some(status);
        }
        let took;
        (status, took) = next(client, live.as_mut(), pause).await?;
        // Pausing for as long as an answer takes leaves half of a narrow link to the fleet.
        pause = took.max(INTERVAL);
    }
}

/// The status after `pause`, and how long it took to fetch.
async fn next(
    client: &Client,
    mut live: Option<&mut Live>,
    pause: Duration,
) -> Result<(Status, Duration), ClientError> {
    let mut has_complained = false;
    loop {
        tokio::time::sleep(pause).await;
        let asked_at = Instant::now();
        let error = match client.status().await {
            Err(error @ ClientError::Unreachable(..)) => error,
            status => return Ok((status?, asked_at.elapsed())),
        };
        if let Some(live) = &mut live {
            live.show(&[error.to_string()]);
        } else if !std::mem::replace(&mut has_complained, true) {
            tracing::warn!("still trying: {error}");
        }
    }
}

/// The members of a fleet that moves. Those that a small terminal cuts off matter least.
fn longest_silent_first(status: &Status) -> Vec<String> {
    let mut agents = Vec::from_iter(&status.agents);
    // In whole tens of seconds, so that the lines of those nearby keep their order.
    agents.sort_by_key(|agent| Reverse(agent.heard_seconds_ago.map(|ago| ago as u64 / 10)));
    let line = |agent: &AgentStatus| {
        let heard = last_heard(agent, status).unwrap_or_default();
        format!("{:>4}  {}: {heard}", or_dash(agent.rank), agent.name)
    };
    agents.into_iter().map(line).collect()
}

/// In more than the counts, the pace, the ages and the round trips, which never stand still.
fn differ(old: &Status, new: &Status) -> bool {
    let mut old = Status { counters: new.counters, rate: new.rate, ..old.clone() };
    for (old, new) in old.agents.iter_mut().zip(&new.agents) {
        old.heard_seconds_ago = new.heard_seconds_ago;
        old.round_trip_ms = new.round_trip_ms;
    }
    old != *new
}

fn line(status: &Status, before: Option<&Status>) -> String {
    let ranks = status.agents.iter().map(|agent| or_dash(agent.rank));
    let is_new = before.is_some_and(|before| before.last_recovery != status.last_recovery);
    let news = status.last_recovery.filter(|_| is_new).map(|last| format!("; {}", recovery(last)));
    let ranks = Vec::from_iter(ranks).join(" ");
    format!("{}: {ranks}{}", headline(status), news.unwrap_or_default())
}

fn recovery(Recovered { fault, meetings, seconds, .. }: Recovered) -> String {
    let cause = fault.map(|fault| format!(" from {fault}")).unwrap_or_default();
    format!("recovered{cause} in {}, {:.1} ms", counted(meetings, "meeting"), seconds * 1e3)
}
