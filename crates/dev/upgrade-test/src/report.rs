//! Prints a line for each check as it ends, and counts the problems.

use std::fmt::Display;
use std::process::ExitCode;

const PROBLEMS_SHOWN: usize = 15;

#[derive(Default)]
pub struct Report {
    problems: usize,
}

impl Report {
    pub fn section(&self, title: &str) {
        println!("\n{title}");
    }

    /// For a step that panics if it fails.
    pub fn passed(&self, what: impl Display) {
        println!("  ok    {what}");
    }

    pub fn check(&mut self, what: impl Display, problems: Vec<String>) {
        if problems.is_empty() {
            return self.passed(what);
        }
        self.problems += problems.len();
        println!("  FAIL  {what}");
        for problem in problems.iter().take(PROBLEMS_SHOWN) {
            println!("          {problem}");
        }
        if problems.len() > PROBLEMS_SHOWN {
            println!("          and {} more", problems.len() - PROBLEMS_SHOWN);
        }
    }

    pub fn finish(&self) -> ExitCode {
        if self.problems == 0 {
            println!("\nThe upgrade test passed.");
            ExitCode::SUCCESS
        } else {
            println!("\nThe upgrade test failed. Problems: {}", self.problems);
            ExitCode::FAILURE
        }
    }
}
