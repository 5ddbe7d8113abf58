//! The API's peak memory.

use cablegram_dev_e2e::*;

/// Checks nothing on a system other than Linux.
#[track_caller]
pub fn assert_peak_below(app: &App, mebibytes: usize) {
    if cfg!(target_os = "linux") {
        let status = std::fs::read_to_string(format!("/proc/{}/status", app.api.pid())).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        let peak = peak.trim_end_matches("kB").trim().parse::<usize>().unwrap() >> 10;
        assert!(peak < mebibytes, "the API took {peak} MiB");
    }
}
