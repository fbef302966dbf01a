//! Turns for the tests that keep the processors busy, while those that mostly wait run beside them.
//!
//! A fleet at `--rate max` takes all the time that it can get. Many at once would finish no sooner,
//! and would starve each other into timeouts. A test takes one turn, before it starts anything.

use std::{sync::LazyLock, thread};

use tokio::{
    runtime::Builder,
    sync::{Semaphore, SemaphorePermit},
};

static COUNT: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().unwrap().get());
static FREE: LazyLock<Semaphore> = LazyLock::new(|| Semaphore::new(*COUNT));

pub fn one() -> SemaphorePermit<'static> {
    wait(FREE.acquire()).unwrap()
}

/// For hundreds of processes or connections, which time out unless they are served promptly.
pub fn all() -> SemaphorePermit<'static> {
    wait(FREE.acquire_many(*COUNT as u32)).unwrap()
}

/// On a thread of its own, since the test may be inside a runtime already.
fn wait<T: Send>(turn: impl Future<Output = T> + Send) -> T {
    let runtime = || Builder::new_current_thread().build().unwrap();
    thread::scope(|scope| scope.spawn(|| runtime().block_on(turn)).join().unwrap())
}
