//! The operator's check.

use rollcall_client::{ApiUrl, Client, ClientError};
use rollcall_text::{counted, listed};
use tokio::time::timeout;

use super::{Findings, Prober, Problem};

impl Prober<'_> {
    pub async fn api(&self, url: ApiUrl, findings: &mut Findings) -> Option<()> {
        let addrs = findings.require("name", self.resolve(url.host()).await)?;
        findings.pass("name", format!("{} is {}", url.host(), listed(&addrs)));
        let client = Client::new(url.clone(), self.key.clone());
        let outcome = match timeout(self.patience, client.status()).await {
            Ok(Ok(status)) => {
                let state = if status.ranked { "ranked" } else { "not ranked" };
                Ok(format!("{url} admits this key: {}, {state}", counted(status.n, "agent")))
            }
            Ok(Err(error @ ClientError::Unreachable(..))) => {
                Err(Problem::NothingListening.with(error))
            }
            Ok(Err(error @ ClientError::Foreign(..))) => Err(Problem::WrongPeer.with(error)),
            // The key is whole and an operator's, so only its fleet can be wrong.
            Ok(Err(ClientError::Invalid(why))) if why.contains("operator.key") => {
                Err(Problem::KeyOtherFleet.with(format!("{url} is another fleet's: {why}")))
            }
            Ok(Err(ClientError::Invalid(why))) => Err(Problem::WrongPeer
                .with(format!("{url} serves no fleet's status ({why}); check --api"))),
            Ok(Err(error)) => Err(Problem::Refused.with(error)),
            Err(_) => Err(Problem::NoAnswer
                .with(format!("no answer from {url}; check --api, and that TCP is not blocked"))),
        };
        findings.note("api", outcome)
    }
}
