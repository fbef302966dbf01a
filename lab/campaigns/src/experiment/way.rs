//! How requests get to the agents.

use std::{collections::BTreeMap, sync::Mutex};

use futures_util::future::join_all;
use rollcall_api::plan::{PlanOrder, PlanReplies, Reply, Request};
use rollcall_client::{Client, ClientError};
use rollcall_net::{AgentName, lock};

#[derive(Default)]
pub struct Answers {
    /// In the order of their names.
    pub replies: Vec<Reply>,
    /// Members that gave no answer.
    pub unreached: Vec<String>,
    /// Members whose release has no plans.
    pub outdated: Vec<String>,
}

pub trait Way: Sync {
    /// Asks all agents, or `only` that one. The `request` is made as it is sent, since it may tell a time.
    fn ask(
        &self,
        only: Option<&AgentName>,
        request: &(impl Fn() -> Request + Sync),
    ) -> impl Future<Output = Result<Answers, ClientError>> + Send;
}

/// Straight to each agent whose HTTP address is known, which works whatever the plan has done to it.
/// To any other member, through one of those or the scheduler.
pub struct OverHttp {
    clients: Vec<Client>,
    /// Whether the clients are those of all agents.
    is_complete: bool,
    /// Which client has led to each agent.
    known: Mutex<BTreeMap<AgentName, usize>>,
}

impl OverHttp {
    pub fn to_each(clients: Vec<Client>) -> Self {
        Self { clients, is_complete: true, known: Mutex::default() }
    }

    /// Under Compose, the one name of a service stands for all of its agents.
    pub async fn through(client: &Client) -> Self {
        let clients = match client.resolve().await {
            Ok(addrs) if addrs.len() > 1 => {
                addrs.into_iter().map(|it| client.at(it.into())).collect()
            }
            _ => vec![client.clone()],
        };
        Self { clients, is_complete: false, known: Mutex::default() }
    }
}

impl Way for OverHttp {
    async fn ask(
        &self,
        only: Option<&AgentName>,
        request: &(impl Fn() -> Request + Sync),
    ) -> Result<Answers, ClientError> {
        let order = |except| PlanOrder {
            request: serde_json::to_string(&request()).unwrap_or_default(),
            only: only.map(AgentName::to_string),
            except,
        };
        let known = only.and_then(|name| lock(&self.known).get(name).copied());
        let asked = Vec::from_iter(
            self.clients.iter().enumerate().filter(|(at, _)| known.is_none_or(|it| it == *at)),
        );
        let direct = join_all(
            asked.iter().map(|(_, client)| async { client.plan(&order(Vec::new())).await }),
        )
        .await;

        let (mut answers, mut failure, mut relay) = (Answers::default(), None, None);
        for (&(at, client), outcome) in asked.iter().zip(direct) {
            match outcome {
                Ok(replies) => {
                    let before = answers.replies.len();
                    answers.add(replies)?;
                    lock(&self.known)
                        .extend(answers.replies[before..].iter().map(|it| (it.name.clone(), at)));
                    relay = relay.or(Some(client));
                }
                // That is how a scheduler answers.
                Err(error) if error.is_unknown_route() => relay = Some(client),
                Err(error) => failure = Some(error),
            }
        }
        answers.sort();
        let count = answers.replies.len();
        let has_all = count > 0
            && (only.is_some()
                || answers.replies.iter().all(|it| it.n.is_none_or(|n| usize::from(n) <= count)));
        if let Some(relay) = relay.filter(|_| !self.is_complete && !has_all) {
            match relay
                .fleet_plan(&order(answers.replies.iter().map(|it| it.name.to_string()).collect()))
                .await
            {
                Ok(replies) => answers.add(replies)?,
                Err(error) if error.is_unknown_route() => {
                    failure = Some(ClientError::Invalid(
                        "that rollcall is too old for plans; upgrade it".into(),
                    ));
                }
                Err(error) => failure = Some(error),
            }
            answers.sort();
        }
        failure.filter(|_| answers.replies.is_empty()).map_or(Ok(answers), Err)
    }
}

impl Answers {
    fn add(
        &mut self,
        PlanReplies { replies, unreached, outdated }: PlanReplies,
    ) -> Result<(), ClientError> {
        let unreadable = |why| {
            ClientError::Failed(format!(
                "cannot read an agent's reply ({why}); run the same release everywhere"
            ))
        };
        for text in replies {
            self.replies.push(serde_json::from_str(&text).map_err(unreadable)?);
        }
        self.unreached.extend(unreached);
        self.outdated.extend(outdated);
        Ok(())
    }

    /// One agent may have answered at several addresses.
    fn sort(&mut self) {
        self.replies.sort_by(|a, b| a.name.cmp(&b.name));
        self.replies.dedup_by(|a, b| a.name == b.name);
    }
}
