//! Finds the settings that a version's services read, by giving each an unusable value: a service
//! that reads the setting refuses to start, and names it.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use cablegram_dev_e2e::{Environment, Program, command_in, run};

/// Makes a service end at start-up even if it ignores the setting.
const UNKNOWN_KEY: &str = "not_a_setting = 1\n";

#[derive(Clone, Copy, strum::Display)]
enum Source {
    #[strum(to_string = "a variable")]
    Variable,
    #[strum(to_string = "a _FILE variable")]
    FileVariable,
    #[strum(to_string = "the TOML file")]
    Toml,
}

/// The words of a documentation page that could name a setting: upper case, in backticks.
pub fn candidates(page: &str) -> BTreeSet<String> {
    let is_name = |word: &&str| {
        word.starts_with(|letter: char| letter.is_ascii_uppercase())
            && word.chars().all(|letter| matches!(letter, 'A'..='Z' | '0'..='9' | '_'))
    };
    page.split('`').filter(is_name).map(str::to_owned).collect()
}

pub async fn list(
    programs: &Path,
    env: &Environment,
    candidates: &BTreeSet<String>,
) -> BTreeSet<String> {
    let mut entries = BTreeSet::new();
    for program in [Program::Api, Program::Dispatcher] {
        for name in candidates {
            for source in [Source::Variable, Source::FileVariable, Source::Toml] {
                if is_read(programs, program, env, name, source).await {
                    entries.insert(format!("{} reads {name} from {source}", program.name()));
                }
            }
        }
    }
    entries
}

async fn is_read(
    programs: &Path,
    program: Program,
    env: &Environment,
    name: &str,
    source: Source,
) -> bool {
    let variable = format!("CABLEGRAM_{name}");
    let mut service = command_in(programs, program.name());
    service.envs(env.variables()).env_remove(&variable);
    let mut toml = UNKNOWN_KEY.to_owned();
    match source {
        Source::Variable => {
            service.env(&variable, OsStr::from_bytes(b"not UTF-8: \xff"));
        }
        Source::FileVariable => {
            service.env(format!("{variable}_FILE"), env.file("empty", ""));
        }
        Source::Toml => toml += &format!("{} = {{ a = \"table\" }}\n", name.to_lowercase()),
    }
    service.arg("--config").arg(env.file("settings.toml", toml));
    run(&mut service).await.stderr.contains(&format!("{variable}:"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn candidates_are_upper_case_words_in_backticks() {
        let page = "| `QUEUE_TYPE` | `classic` | TLS, `8`, `CABLEGRAM_<NAME>` and `S3_URL` |";
        assert_eq!(Vec::from_iter(candidates(page)), ["QUEUE_TYPE", "S3_URL"]);
    }
}
