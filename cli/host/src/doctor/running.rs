//! What the agent that runs on this host says of itself.

use std::path::Path;

use rollcall_client::{ApiUrl, Client, ClientError};
use rollcall_daemon::Standing;
use rollcall_net::AgentName;
use rollcall_text::counted;

use super::{AgentSettings, Findings, Problem, finding::Outcome, probe::AgentProber};

const UNREACHABLE_GAUGE: &str = "rollcall_agent_unreachable_members";
const STATE_FILE_LIMIT_BYTES: u64 = 4 << 10;

impl AgentProber<'_> {
    pub async fn ask_running_agent(&self, url: ApiUrl, findings: &mut Findings) -> Option<()> {
        let taken = |by: &str| {
            Problem::CannotListen.with(format!("{url} is {by}; give another address with --http"))
        };
        let patience = self.prober.patience.near();
        let standing = Client::without_key(url.clone()).get("/v1/self", patience).await;
        let standing: Result<Standing, _> = match standing {
            Ok(standing) => Ok(standing),
            Err(ClientError::Invalid(why)) if why.contains("operator.key") => {
                return findings.skip("agent", "it tells its standing only on loopback");
            }
            Err(error @ ClientError::Unreachable(..)) => Err(Problem::NoAnswer.with(error)),
            Err(_) => Err(taken("not an agent's")),
        };
        let standing = findings.require("agent", standing)?;
        if self.agent.name.as_ref().is_some_and(|name| !is_called(&standing, name)) {
            return findings.note("agent", Err(taken(&format!("held by {}", standing.name))));
        }
        findings.note("agent", judge(&standing, self.agent));
        if self.agent.beacon_interval.is_some() {
            return Some(());
        }

        let metrics = Client::metrics(url, patience).await;
        let metrics =
            findings.require("members", metrics.map_err(|e| Problem::NoAnswer.with(e)))?;
        match gauge(&metrics, UNREACHABLE_GAUGE) {
            Some(count) => findings.note("members", judge_unreachable(count)),
            None => findings.skip("members", "this agent does not count those it cannot reach"),
        }
    }
}

/// For an agent that serves no HTTP.
pub fn read_state_file(path: &Path, agent: &AgentSettings, findings: &mut Findings) {
    let read =
        || serde_json::from_str(&rollcall_text::read(path, STATE_FILE_LIMIT_BYTES).ok()?).ok();
    let unwritten = || {
        let advice = format!("the agent runs, but its standing is not in {path:?}; see its log");
        Err(Problem::StateFile.with(advice))
    };
    findings.note("agent", read().as_ref().map_or_else(unwritten, |it| judge(it, agent)));
}

/// The second holder of a name has a tag after it.
fn is_called(standing: &Standing, name: &AgentName) -> bool {
    let untagged = standing.name.rsplit_once('~').map(|(start, _)| start);
    standing.name == name.as_str() || untagged.is_some_and(|it| name.as_str().starts_with(it))
}

fn judge(standing: &Standing, agent: &AgentSettings) -> Outcome {
    let Standing { name, n, rank, stale, .. } = standing;
    match (rank, n) {
        _ if *stale && agent.beacon_interval.is_some() => Err(Problem::Stale.with(format!(
            "{name} runs here, and has lately heard of too few others; `rollcall status` says \
             when it heard of each. If that is usual, give all a longer --forget-after"
        ))),
        _ if *stale => Err(Problem::Stale.with(format!(
            "{name} runs here, and says that it is cut off from its fleet; \
             its log names whom it cannot reach"
        ))),
        (Some(rank), Some(n)) => Ok(format!("{name} runs here, with rank {rank} of {n}")),
        _ => Ok(format!("{name} runs here, and has no rank just now")),
    }
}

fn judge_unreachable(count: f64) -> Outcome {
    if count > 0.0 {
        return Err(Problem::UnreachableMembers.with(format!(
            "the agent cannot dial {} of its fleet; `rollcall status` names them. Let UDP \
             through between them, or give them an --advertise that this host can reach",
            counted(count, "member")
        )));
    }
    Ok("the agent knows of no member that it cannot dial".into())
}

fn gauge(metrics: &str, name: &str) -> Option<f64> {
    metrics.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
}
