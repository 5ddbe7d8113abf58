//! CPU time and memory of processes, read from Linux's `/proc`. Elsewhere there are no such figures.

use std::fs;
use std::time::Duration;

/// The unit of CPU time in `/proc`, the same on every Linux.
const TICK: Duration = Duration::from_millis(10);

/// The processes that one column of the report stands for.
#[derive(Clone)]
pub struct ProcessGroup {
    pub name: &'static str,
    pub pids: Vec<u32>,
}

impl ProcessGroup {
    /// The CPU time of these processes and all their descendants, running or exited.
    pub fn cpu_time(&self) -> Option<Duration> {
        let all = all_processes();
        self.pids.iter().map(|&pid| tree_cpu_time(&all, pid)).sum()
    }

    /// The sum of the processes' peak resident memory, in MiB.
    pub fn peak_memory(&self) -> Option<f64> {
        self.pids.iter().map(|&pid| Some(peak_resident_kib(pid)? / 1024.0)).sum()
    }
}

/// The benchmark's own CPU time, without the servers that it started.
pub fn own_cpu_time() -> Option<Duration> {
    Some(Process::read("self")?.own)
}

pub fn processor_model() -> Option<String> {
    field("/proc/cpuinfo", "model name")
}

struct Process {
    pid: u32,
    parent: u32,
    own: Duration,
    exited_children: Duration,
}

impl Process {
    fn read(pid: &str) -> Option<Self> {
        Self::parse(&fs::read_to_string(format!("/proc/{pid}/stat")).ok()?)
    }

    /// Fields are numbered as in proc_pid_stat(5). The second, the name, may hold anything.
    fn parse(stat: &str) -> Option<Self> {
        let after_name: Vec<_> = stat.rsplit_once(')')?.1.split_whitespace().collect();
        let field = |number: usize| after_name.get(number - 3)?.parse::<u32>().ok();
        Some(Self {
            pid: stat.split_once(' ')?.0.parse().ok()?,
            parent: field(4)?,
            own: TICK * (field(14)? + field(15)?),
            exited_children: TICK * (field(16)? + field(17)?),
        })
    }
}

fn all_processes() -> Vec<Process> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries
        .filter_map(|entry| entry.file_name().into_string().ok())
        .filter(|name| name.parse::<u32>().is_ok())
        .filter_map(|pid| Process::read(&pid))
        .collect()
}

fn tree_cpu_time(all: &[Process], root: u32) -> Option<Duration> {
    let process = all.iter().find(|process| process.pid == root)?;
    let children = all.iter().filter(|child| child.parent == root);
    let running: Duration = children.filter_map(|child| tree_cpu_time(all, child.pid)).sum();
    Some(process.own + process.exited_children + running)
}

fn peak_resident_kib(pid: u32) -> Option<f64> {
    field(&format!("/proc/{pid}/status"), "VmHWM")?.trim_end_matches(" kB").parse().ok()
}

fn field(file: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    let line = text.lines().find(|line| line.starts_with(name))?;
    Some(line.split_once(':')?.1.trim().to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_counts_running_and_exited_descendants_only() {
        let all = [
            "10 (postgres) S 1 0 0 0 0 0 0 0 0 0 1 2 30 40 20",
            "11 (a (name) 7) R 10 0 0 0 0 0 0 0 0 0 100 200 0 0 20",
            "12 (unrelated) S 1 0 0 0 0 0 0 0 0 0 9000 0 0 0 20",
        ]
        .map(|stat| Process::parse(stat).unwrap());
        assert_eq!(tree_cpu_time(&all, 10), Some(Duration::from_millis(3730)));
    }
}
