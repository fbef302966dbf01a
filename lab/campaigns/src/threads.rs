//! Spreads jobs over threads.

use std::{num::NonZeroUsize, panic::resume_unwind, sync::Mutex, thread};

/// Each of so many `threads` runs `worker`, which draws on the `jobs`. Returns what each gave.
pub fn share<J, R: Send>(
    threads: NonZeroUsize,
    jobs: impl Iterator<Item = J> + Send,
    worker: impl Fn(&mut dyn Iterator<Item = J>) -> R + Sync,
) -> Vec<R> {
    let jobs = Mutex::new(jobs);
    let work = || worker(&mut std::iter::from_fn(|| jobs.lock().ok()?.next()));
    thread::scope(|scope| {
        let workers = Vec::from_iter((0..threads.get()).map(|_| scope.spawn(work)));
        workers.into_iter().map(|it| it.join().unwrap_or_else(|why| resume_unwind(why))).collect()
    })
}

/// The results are in the order of the `jobs`.
pub fn map_on<J, R: Send>(
    threads: NonZeroUsize,
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(J) -> R + Sync,
) -> Vec<R> {
    let shares = share(threads, jobs.enumerate(), |jobs| {
        Vec::from_iter(jobs.map(|(place, job)| (place, work(job))))
    });
    let mut results = Vec::from_iter(shares.into_iter().flatten());
    results.sort_by_key(|&(place, _)| place);
    results.into_iter().map(|(_, result)| result).collect()
}
