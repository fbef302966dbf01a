//! The operator's check.

use std::io::ErrorKind;

use rollcall_api::Status;
use rollcall_client::{ApiUrl, Client, ClientError};
use rollcall_net::LinkError;
use rollcall_text::{counted, listed};

use super::{Findings, Prober, Problem, finding::Outcome};

impl Prober<'_> {
    pub async fn api(&self, url: ApiUrl, findings: &mut Findings) -> Option<()> {
        let client = Client::new(url.clone(), self.keys.own.clone());
        let addrs = self.patience.wait_for(client.resolve()).await;
        let addrs = addrs.unwrap_or_else(|| Err(LinkError::Unresolved(url.host().to_string())));
        let addrs = findings.require("name", addrs.map_err(Into::into))?;
        findings.pass("name", format!("{} is {}", url.host(), listed(&addrs)));
        let silence = || ClientError::Unreachable(url.clone(), ErrorKind::TimedOut.into());
        let status = self.patience.wait_for(client.status()).await;
        let status = status.unwrap_or_else(|| Err(silence()));
        let quorum = status.as_ref().ok().and_then(judge_quorum);
        let outcome = match status {
            Ok(status) => {
                let state = if status.ranked { "ranked" } else { "not ranked" };
                Ok(format!("{url} admits this key: {}, {state}", counted(status.n, "agent")))
            }
            Err(ClientError::Unreachable(_, cause)) if cause.kind() == ErrorKind::TimedOut => {
                let advice =
                    format!("no answer from {url}; check --api, and that TCP is not blocked");
                Err(Problem::NoAnswer.with(advice))
            }
            Err(error @ ClientError::Unreachable(..)) => Err(Problem::NothingListening.with(error)),
            Err(error @ ClientError::Foreign(..)) => Err(Problem::WrongPeer.with(error)),
            // The key is whole and an operator's, so only its fleet can be wrong.
            Err(ClientError::Invalid(why)) if why.contains("operator.key") => {
                Err(Problem::KeyOtherFleet.with(format!("{url} is another fleet's: {why}")))
            }
            Err(ClientError::Invalid(why)) => Err(Problem::WrongPeer
                .with(format!("{url} serves no fleet's status ({why}); check --api"))),
            Err(error) => Err(Problem::Refused.with(error)),
        };
        findings.note("api", outcome)?;
        findings.note("quorum", quorum?)
    }
}

/// None if no agent asks for a quorum.
fn judge_quorum(status: &Status) -> Option<Outcome> {
    let quorum = status.lead.quorum?;
    let living = status.agents.iter().filter(|agent| agent.reachable).count();
    let count = format!("{} can be reached, and --quorum is {quorum}", counted(living, "agent"));
    Some(if living >= quorum.into() {
        Ok(count)
    } else {
        Err(Problem::NoQuorum.with(format!("only {count}, so none may lead; start more of them")))
    })
}
