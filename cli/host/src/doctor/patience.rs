//! How long the checks bear silence.

use std::{pin::pin, time::Duration};

use tokio::time::timeout;

/// For this host's own daemons, and for anything on a fast network.
const NEAR: Duration = Duration::from_secs(4);

/// For another host. Nothing tells a slow link from a dead one until the first answer comes, and at
/// 2.4 kbit/s a handshake takes 15 s or more.
const FAR: Duration = Duration::from_secs(60);

/// For anybody to be announced by mDNS, which asks again after 1, 3 and 7 s.
const UNANNOUNCED: Duration = Duration::from_secs(15);

#[derive(Clone, Copy, Debug)]
pub struct Patience {
    /// `--timeout`, which takes the place of each usual wait.
    pub given: Option<Duration>,
}

impl Patience {
    pub(super) fn near(self) -> Duration {
        self.given.unwrap_or(NEAR)
    }

    pub(super) fn far(self) -> Duration {
        self.given.unwrap_or(FAR)
    }

    pub(super) fn unannounced(self) -> Duration {
        self.given.unwrap_or(UNANNOUNCED)
    }

    /// How long the other agents are waited for, after an answer that `took` so long.
    pub(super) fn after_answer(self, took: Duration) -> Duration {
        self.given.map_or(NEAR + 2 * took, |given| given / 4)
    }

    /// For `work` that ends by itself, and is cut short only by `--timeout`.
    pub(super) async fn wait_for<T>(self, work: impl Future<Output = T>) -> Option<T> {
        timeout(self.given.unwrap_or(Duration::MAX), work).await.ok()
    }

    /// Says what is going on if the `checks` take so long that the user may think them stuck.
    pub async fn with_notice<T>(self, checks: impl Future<Output = T>) -> T {
        let mut checks = pin!(checks);
        if self.given.is_none() {
            if let Ok(outcome) = timeout(2 * NEAR, &mut checks).await {
                return outcome;
            }
            tracing::info!("still waiting, since a link may be slow; --timeout gives up sooner");
        }
        checks.await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_answer_gives_the_others_longer_unless_a_timeout_is_given() {
        let seconds = Duration::from_secs;
        let wait = |given| Patience { given }.after_answer(seconds(15));
        assert_eq!((wait(None), wait(Some(seconds(8)))), (seconds(34), seconds(2)));
    }
}
