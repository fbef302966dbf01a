//! Dials that are under way. Those for one purpose shake hands side by side but greet in turn,
//! so that the other end never sees two links where one was wanted.

use std::{collections::BTreeMap, net::SocketAddr, sync::Arc};

use rollcall_net::{Channel, Endpoint, Key, LinkError};
use tokio::sync::Semaphore;

use crate::core::{Dial, Purpose};

pub struct Dials {
    endpoint: Endpoint,
    /// The same socket with the operator's key, which so passes wherever the agent's links do.
    as_operator: Option<Endpoint>,
    /// The right to greet. It is closed by the first dial that gets through.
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
        let Dial { purpose, addr, hello, limit, .. } = dial;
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
            let outcome = endpoint.runtime().timeout(limit, attempt).await;
            Dialled { purpose, addr, turn, outcome: outcome.unwrap_or(Err(LinkError::NoAnswer)) }
        }
    }

    /// A dial that was outrun or called off ends in [`LinkError::Finished`].
    pub fn end(&mut self, dialled: Dialled) -> (Purpose, SocketAddr, Result<Channel, LinkError>) {
        let Dialled { purpose, addr, turn, outcome } = dialled;
        if !self.turns.get(&purpose).is_some_and(|current| Arc::ptr_eq(current, &turn)) {
            return (purpose, addr, Err(LinkError::Finished));
        }
        // The other holder is the table.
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
