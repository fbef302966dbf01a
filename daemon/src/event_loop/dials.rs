//! Dials that are under way. Those for one purpose shake hands side by side but greet in turn,
//! so that the other end never sees two links where one was wanted.

use std::{collections::BTreeMap, net::SocketAddr, sync::Arc};

use rollcall_net::{Channel, Endpoint, Key, LinkError};
use tokio::sync::Semaphore;

use crate::core::{Dial, Purpose};

pub struct Dials {
    endpoint: Endpoint,
    /// Dials with the operator's key. It uses the same socket, so that it passes every firewall and
    /// NAT that the agent's own links do.
    as_operator: Option<Endpoint>,
    /// For each purpose, the right to greet. It is closed by the first dial that gets through.
    turns: BTreeMap<Purpose, Arc<Semaphore>>,
}

pub struct Dialled {
    purpose: Purpose,
    addr: SocketAddr,
    turn: Arc<Semaphore>,
    outcome: Result<Channel, LinkError>,
}

impl Dials {
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, as_operator: None, turns: BTreeMap::new() }
    }

    pub fn begin(
        &mut self,
        dial: Dial,
        operator: Option<&Key>,
    ) -> impl Future<Output = Dialled> + use<> {
        let Dial { purpose, addr, hello, timeout, .. } = dial;
        let endpoint = match operator {
            Some(key) => self.as_operator.get_or_insert_with(|| self.endpoint.dialling_as(key)),
            None => &self.endpoint,
        };
        let endpoint = endpoint.clone();
        let turn = self.turns.entry(purpose).or_insert_with(|| Arc::new(Semaphore::new(1))).clone();
        async move {
            let attempt = async {
                let connection = endpoint.connect(addr, purpose.dialled_role()).await?;
                let _turn = turn.acquire().await.map_err(|_| LinkError::Finished)?;
                endpoint.greet(connection, &hello).await.inspect(|_| turn.close())
            };
            let outcome = endpoint.runtime().timeout(timeout, attempt).await;
            Dialled { purpose, addr, turn, outcome: outcome.unwrap_or(Err(LinkError::NoAnswer)) }
        }
    }

    /// A dial that was outrun or called off ends in [`LinkError::Finished`].
    pub fn end(&mut self, dialled: Dialled) -> (Purpose, SocketAddr, Result<Channel, LinkError>) {
        let Dialled { purpose, addr, turn, outcome } = dialled;
        if !self.turns.get(&purpose).is_some_and(|current| Arc::ptr_eq(current, &turn)) {
            return (purpose, addr, Err(LinkError::Finished));
        }
        // With two holders, this dial and the table, no other dial for the purpose is under way.
        if outcome.is_ok() || Arc::strong_count(&turn) == 2 {
            self.turns.remove(&purpose);
        }
        (purpose, addr, outcome)
    }

    pub fn cancel_all(&mut self) {
        std::mem::take(&mut self.turns).values().for_each(|turn| turn.close());
    }

    pub fn count(&self) -> usize {
        self.turns.len()
    }
}
