//! Runs a test once for each seed.

use std::ops::Range;

use rand::{SeedableRng, rngs::StdRng};

/// `SIMULATION_SEEDS=first..end` replaces `default`. The test gets the seed, and a generator seeded
/// with it for building its scenario.
pub fn for_each_seed(default: Range<u64>, test: impl Fn(u64, &mut StdRng)) {
    let seeds = std::env::var("SIMULATION_SEEDS").map_or(default, |text| {
        let (first, end) = text.split_once("..").expect("SIMULATION_SEEDS is like 100..200");
        first.parse().unwrap()..end.parse().unwrap()
    });
    assert!(!seeds.is_empty(), "SIMULATION_SEEDS holds no seed");
    for seed in seeds {
        // The test harness shows this only on failure, where the last line names the seed.
        println!("seed {seed}");
        test(seed, &mut StdRng::seed_from_u64(seed));
    }
}
