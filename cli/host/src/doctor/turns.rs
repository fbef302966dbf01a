//! Whether handshakes begin at once, or one after another.
//!
//! A crowd's handshakes overfill a narrow link's queue, so that none ends. Seeds are few and may
//! well be dead, so they do not wait for each other. Neighbours are many, and were just heard.

use std::{pin::pin, time::Duration};

use tokio::{
    sync::Mutex,
    time::{Instant, timeout, timeout_at},
};

/// Time for one handshake at 2.4 kbit/s. One that takes longer goes on beside the next.
const TURN: Duration = Duration::from_secs(20);

pub struct Turns {
    turn: Mutex<()>,
    /// From then on nobody waits, so that neighbours who cannot hear us do not add up to an age.
    end: Instant,
}

impl Turns {
    pub fn all_at_once() -> Self {
        Self::taken_for(Duration::ZERO)
    }

    pub fn one_by_one() -> Self {
        Self::taken_for(3 * TURN)
    }

    fn taken_for(time: Duration) -> Self {
        Self { turn: Mutex::new(()), end: Instant::now() + time }
    }

    pub async fn take<T>(&self, handshake: impl Future<Output = T>) -> T {
        let mut handshake = pin!(handshake);
        if let Ok(_turn) = timeout_at(self.end, self.turn.lock()).await
            && let Ok(outcome) = timeout(TURN, &mut handshake).await
        {
            return outcome;
        }
        handshake.await
    }
}

#[cfg(test)]
mod tests {
    use std::{cell::RefCell, future::pending};

    use tokio::task::yield_now;

    use super::*;

    #[tokio::test]
    async fn one_by_one_none_overlap_and_all_at_once_a_silent_one_holds_up_no_other() {
        let (turns, steps) = (Turns::one_by_one(), RefCell::new(Vec::new()));
        let handshake = async |name| {
            steps.borrow_mut().push(name);
            yield_now().await;
            steps.borrow_mut().push(name);
        };
        tokio::join!(turns.take(handshake('a')), turns.take(handshake('b')));
        assert_eq!(steps.take(), ['a', 'a', 'b', 'b']);

        let turns = Turns::all_at_once();
        tokio::select! {
            biased;
            () = turns.take(pending()) => {}
            () = turns.take(async { assert!(turns.turn.try_lock().is_err()) }) => {}
        }
    }
}
