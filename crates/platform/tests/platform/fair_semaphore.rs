//! The semaphore that orgs share.

use cablegram_core::id::OrgId;
use cablegram_platform::fairness::{FairSemaphore, Owner, Permit};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;

fn org() -> Owner {
    OrgId::generate().into()
}

fn granted(semaphore: &FairSemaphore, owner: Owner, amount: usize) -> Permit {
    semaphore.acquire(owner, amount).now_or_never().unwrap()
}

fn queued(semaphore: &FairSemaphore, owner: Owner, amount: usize) -> BoxFuture<'_, Permit> {
    let mut acquire = semaphore.acquire(owner, amount).boxed();
    assert!((&mut acquire).now_or_never().is_none());
    acquire
}

#[test]
fn each_owner_gets_three_quarters_of_what_the_others_leave() {
    let semaphore = FairSemaphore::new(64);
    let take_all = |owner| Vec::from_iter(std::iter::from_fn(|| semaphore.try_acquire(owner, 1)));
    let held = [org(), org(), org(), org()].map(take_all);
    assert_eq!(held.each_ref().map(Vec::len), [48, 12, 3, 1]);
}

#[test]
fn a_newcomer_overtakes_a_backlog() {
    let (semaphore, busy) = (FairSemaphore::new(1), org());
    let held = granted(&semaphore, busy, 1);
    let [mut first, _second] = [(); 2].map(|()| queued(&semaphore, busy, 1));
    let newcomer = queued(&semaphore, org(), 1);
    drop(held);
    assert!((&mut first).now_or_never().is_none());
    drop(newcomer.now_or_never().unwrap());
    assert!(first.now_or_never().is_some());
}

#[test]
fn a_large_request_is_not_starved_by_a_heavier_owner_and_blocks_no_lighter_one() {
    let (semaphore, busy) = (FairSemaphore::new(40), org());
    let mut held = granted(&semaphore, busy, 30);
    let large = queued(&semaphore, org(), 16);
    drop(granted(&semaphore, org(), 1));

    held.shrink_to(28);
    let _more = queued(&semaphore, busy, 1);
    held.shrink_to(24);
    assert!(large.now_or_never().is_some());
}

#[test]
fn a_large_request_is_not_starved_by_a_stream_of_smaller_ones() {
    let busy = org();
    for owners in [[busy; 3], [org(), org(), org()]] {
        let semaphore = FairSemaphore::new(128);
        let [first, second, third] = owners.map(|owner| granted(&semaphore, owner, 18));
        let large = queued(&semaphore, org(), 90);

        // Each permit is replaced before it is given back, for as long as that is allowed.
        let _first = (granted(&semaphore, owners[0], 18), drop(first));
        let _second = (granted(&semaphore, owners[1], 18), drop(second));
        let _third = (queued(&semaphore, owners[2], 18), drop(third));

        assert!(large.now_or_never().is_some());
    }
}

#[test]
fn small_requests_keep_passing_a_large_one_that_waits_for_a_slow_holder() {
    let (semaphore, small) = (FairSemaphore::new(128), org());
    let slow = granted(&semaphore, org(), 60);
    let large = queued(&semaphore, org(), 90);

    for _ in 0..100 {
        drop([(); 3].map(|()| granted(&semaphore, small, 5)));
    }

    drop(slow);
    assert!(large.now_or_never().is_some());
}

#[test]
fn one_owner_leaves_the_headroom_to_the_others() {
    let (semaphore, busy) = (FairSemaphore::with_headroom(64, 32), org());
    let _held = [(); 2].map(|()| granted(&semaphore, busy, 16));
    let _more = queued(&semaphore, busy, 1);
    granted(&semaphore, org(), 32);
}

#[test]
fn a_caller_that_leaves_takes_no_permit_with_it() {
    let (semaphore, owner) = (FairSemaphore::new(1), org());
    let held = granted(&semaphore, owner, 1);
    let [before_its_turn, after_its_turn] = [(); 2].map(|()| queued(&semaphore, owner, 1));
    drop(before_its_turn);
    assert_eq!(semaphore.waiting(|_| true), 1);
    drop(held);
    drop(after_its_turn);
    granted(&semaphore, owner, 1);
}
