use std::{cmp::Reverse, time::Duration};

use rollcall_api::{AgentStatus, Recovered, Status};
use rollcall_client::{Client, ClientError};

use crate::{
    Failure,
    board::{Live, headline, last_heard},
    flags::FleetFlags,
    interrupt::catch_signals,
    output::{Format, counted, try_print},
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
    let (mut stop, client) = (catch_signals()?, args.fleet.client()?);
    tokio::select! {
        outcome = follow(&client, args.format) => outcome,
        () = stop.requested() => Ok(()),
    }
}

/// Ends when nobody reads any more. A fleet that has answered once is waited for.
async fn follow(client: &Client, format: Format) -> Result<(), Failure> {
    let mut live = Live::open().filter(|_| !format.json);
    let (mut status, mut printed) = (client.status().await?, None::<Status>);
    loop {
        if let Some(live) = &mut live {
            let meetings =
                format!("{}; {}", status.setup, counted(status.counters.meetings, "meeting"));
            let heading =
                [Some(headline(&status)), Some(meetings), status.last_recovery.map(recovery)];
            let heading = heading.into_iter().flatten().collect();
            if status.seen_by.is_some() {
                live.show(&[heading, longest_silent_first(&status)].concat());
            } else {
                live.show_ranks(heading, &status);
            }
        } else if printed.as_ref().is_none_or(|printed| differ(printed, &status)) {
            if !try_print(line(&status, printed.as_ref(), format)?)? {
                return Ok(());
            }
            printed = Some(status);
        }
        status = next(client, live.as_mut()).await?;
    }
}

async fn next(client: &Client, mut live: Option<&mut Live>) -> Result<Status, ClientError> {
    let mut has_complained = false;
    loop {
        tokio::time::sleep(INTERVAL).await;
        match (client.status().await, &mut live) {
            (Err(error @ ClientError::Unreachable(..)), Some(live)) => {
                live.show(&[error.to_string()])
            }
            (Err(error @ ClientError::Unreachable(..)), None) => {
                if !std::mem::replace(&mut has_complained, true) {
                    tracing::warn!("still trying: {error}");
                }
            }
            (status, _) => return status,
        }
    }
}

/// The members of a fleet that moves. Those that a small terminal cuts off matter least.
fn longest_silent_first(status: &Status) -> Vec<String> {
    let mut agents = Vec::from_iter(&status.agents);
    // In whole tens of seconds, so that the lines of those nearby keep their order.
    agents.sort_by_key(|agent| Reverse(agent.heard_seconds_ago.map(|ago| ago as u64 / 10)));
    let line = |agent: &AgentStatus| {
        let rank = agent.rank.map_or("-".into(), |rank| rank.to_string());
        format!("{rank:>4}  {}: {}", agent.name, last_heard(agent, status).unwrap_or_default())
    };
    agents.into_iter().map(line).collect()
}

/// In more than the counts, the pace and the ages, which never stand still.
fn differ(old: &Status, new: &Status) -> bool {
    let mut old = Status { counters: new.counters, rate: new.rate, ..old.clone() };
    for (old, new) in old.agents.iter_mut().zip(&new.agents) {
        old.heard_seconds_ago = new.heard_seconds_ago;
    }
    old != *new
}

fn line(status: &Status, before: Option<&Status>, format: Format) -> Result<String, Failure> {
    if format.json {
        return serde_json::to_string(status).map_err(Failure::failed);
    }
    let ranks = status.agents.iter().map(|agent| agent.rank.map_or("-".into(), |r| r.to_string()));
    let is_new = before.is_some_and(|before| before.last_recovery != status.last_recovery);
    let news = status.last_recovery.filter(|_| is_new).map(|last| format!("; {}", recovery(last)));
    let ranks = Vec::from_iter(ranks).join(" ");
    Ok(format!("{}: {ranks}{}", headline(status), news.unwrap_or_default()))
}

fn recovery(Recovered { fault, meetings, seconds, .. }: Recovered) -> String {
    let cause = fault.map(|fault| format!(" from {fault}")).unwrap_or_default();
    format!("recovered{cause} in {}, {:.1} ms", counted(meetings, "meeting"), seconds * 1e3)
}
