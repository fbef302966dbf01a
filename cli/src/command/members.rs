use rollcall_api::Seconds;
use rollcall_daemon::{Member, Members};
use rollcall_text::{printable, time_span};

use crate::{
    Failure,
    flags::AgentFlags,
    output::{Format, counted, or_dash, table},
};

/// Show who leads, and each member's rank, address and tags, as one agent knows them. For muster
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall members
  rollcall members --dir fleet
  rollcall members --wait 60 --json | jq -r .leader")]
pub struct Args {
    /// First wait for the next change, for at most this long
    #[arg(long, value_name = "SECONDS")]
    wait: Option<Seconds>,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    agent: AgentFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let members: Members = args.agent.ask(async |client| client.members(args.wait).await).await?;
    let leader =
        members.leader.as_ref().map_or("no leader".into(), |it| format!("{} leads", printable(it)));
    let heads = ["RANK", "NAME", "PRIORITY", "ADDRESS", "HEARD", "TAGS"];
    let rows = table(heads, heads.len(), members.members.iter().map(row));
    let count = counted(members.members.len(), "member");
    args.format.print(&members, format_args!("{count}, {leader}\n\n{rows}"))
}

fn row(member: &Member) -> [String; 6] {
    let tags = member.tags.iter().map(|(key, value)| {
        if value.contains([' ', '"']) {
            format!("{key}={value:?}")
        } else {
            format!("{key}={value}")
        }
    });
    [
        or_dash(member.rank),
        printable(&member.name),
        member.priority.to_string(),
        or_dash(member.addr),
        format!("{} ago", time_span(member.heard_seconds_ago)),
        Vec::from_iter(tags).join(" "),
    ]
}
