//! What the agent that runs on this host says of itself.

use std::path::Path;

use rollcall_client::{ApiUrl, Client, ClientError};
use rollcall_daemon::Standing;
use rollcall_net::AgentName;
use rollcall_text::counted;

use super::{AgentSettings, Findings, Patience, Problem, finding::Outcome, probe::AgentProber};

const UNREACHABLE_GAUGE: &str = "rollcall_agent_unreachable_members";
const NEIGHBOURS_GAUGE: &str = "rollcall_agent_neighbours";
const STATE_FILE_LIMIT_BYTES: u64 = 4 << 10;

pub struct RunningAgent {
    url: ApiUrl,
    standing: Standing,
    patience: Patience,
}

impl RunningAgent {
    pub async fn at(url: ApiUrl, patience: Patience) -> Result<Self, ClientError> {
        let standing = Client::without_key(url.clone()).get("/v1/self", patience.near()).await?;
        Ok(Self { url, standing, patience })
    }

    /// An agent that `is_mobile` is expected to have members out of reach.
    pub async fn examine(self, is_mobile: bool, findings: &mut Findings) -> Option<()> {
        note_standing(&self.standing, is_mobile, findings);
        if is_mobile {
            return Some(());
        }
        let metrics = Client::metrics(self.url, self.patience.near()).await;
        let metrics =
            findings.require("members", metrics.map_err(|e| Problem::NoAnswer.with(e)))?;
        match gauge(&metrics, UNREACHABLE_GAUGE) {
            // Only an agent that moves has neighbours, whatever `doctor` was told of it.
            _ if gauge(&metrics, NEIGHBOURS_GAUGE) > Some(0.0) => Some(()),
            Some(count) => findings.note("members", judge_unreachable(count)),
            None => findings.skip("members", "this agent does not count those it cannot reach"),
        }
    }
}

impl AgentProber<'_> {
    pub async fn ask_running_agent(&self, url: ApiUrl, findings: &mut Findings) -> Option<()> {
        let taken = |by: &str| {
            Problem::CannotListen.with(format!("{url} is {by}; give another address with --http"))
        };
        let running = match RunningAgent::at(url.clone(), self.prober.patience).await {
            Ok(running) if self.is_named_in(&running.standing) => Ok(running),
            Ok(other) => Err(taken(&format!("held by {}", other.standing.name))),
            Err(ClientError::Invalid(why)) if why.contains("operator.key") => {
                return findings.skip("agent", "it tells its standing only on loopback");
            }
            Err(error @ ClientError::Unreachable(..)) => Err(Problem::NoAnswer.with(error)),
            Err(_) => Err(taken("not an agent's")),
        };
        findings.require("agent", running)?.examine(self.agent.is_mobile(), findings).await
    }

    /// For an agent that is known to run, though the settings say of no way to ask it.
    pub async fn look_for_running_agent(&self, findings: &mut Findings) -> Option<()> {
        match RunningAgent::at(self.agent.usual_http.into(), self.prober.patience).await {
            Ok(running) if self.is_named_in(&running.standing) => {
                running.examine(self.agent.is_mobile(), findings).await
            }
            _ => findings.skip("agent", "give the agent --http, so that it can be asked how it is"),
        }
    }

    fn is_named_in(&self, standing: &Standing) -> bool {
        self.agent.name.as_ref().is_none_or(|name| is_called(standing, name))
    }
}

/// For an agent that serves no HTTP.
pub fn read_state_file(path: &Path, agent: &AgentSettings, findings: &mut Findings) {
    let read =
        || serde_json::from_str(&rollcall_text::read(path, STATE_FILE_LIMIT_BYTES).ok()?).ok();
    let advice = format!("the agent runs, but its standing is not in {path:?}; see its log");
    if let Some(standing) = findings.require("agent", read().ok_or(Problem::StateFile.with(advice)))
    {
        note_standing(&standing, agent.is_mobile(), findings);
    }
}

fn note_standing(standing: &Standing, is_mobile: bool, findings: &mut Findings) {
    findings.note("agent", judge(standing, is_mobile));
    if let Some(has_quorum) = standing.quorum {
        findings.note("quorum", judge_quorum(has_quorum));
    }
}

/// The second holder of a name has a tag after it.
fn is_called(standing: &Standing, name: &AgentName) -> bool {
    let untagged = standing.name.rsplit_once('~').map(|(start, _)| start);
    standing.name == name.as_str() || untagged.is_some_and(|it| name.as_str().starts_with(it))
}

fn judge(standing: &Standing, is_mobile: bool) -> Outcome {
    let Standing { name, n, rank, stale, .. } = standing;
    match (rank, n) {
        _ if *stale && is_mobile => Err(Problem::Stale.with(format!(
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

fn judge_quorum(has_quorum: bool) -> Outcome {
    if has_quorum {
        return Ok("the agent hears from as many agents as its --quorum asks for".into());
    }
    Err(Problem::NoQuorum.with(
        "the agent hears from fewer agents than its --quorum, so none of them may lead; start the \
         others, or mend the network to them. `rollcall members` shows who is there",
    ))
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
