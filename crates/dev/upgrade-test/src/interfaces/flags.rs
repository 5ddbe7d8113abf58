//! Lists the commands, flags and arguments of a version's programs, from their help.

use std::collections::BTreeSet;
use std::path::Path;

use cablegram_dev_e2e::{command_in, run};

const PROGRAMS: [&str; 3] = ["cablegram", "cablegram-api", "cablegram-dispatcher"];
/// A line that is indented further continues a description.
const FLAG_INDENT: usize = 6;

pub async fn list(programs: &Path) -> BTreeSet<String> {
    let mut entries = BTreeSet::new();
    let mut commands = Vec::from(PROGRAMS.map(str::to_owned));
    while let Some(command) = commands.pop() {
        let mut words = command.split(' ');
        let mut process = command_in(programs, words.next().unwrap());
        let help = parse(&run(process.args(words).arg("-h")).await.success().stdout);
        entries.extend(help.entries.iter().map(|entry| format!("{command} {entry}")));
        commands.extend(help.subcommands.iter().map(|name| format!("{command} {name}")));
        entries.insert(command);
    }
    entries
}

#[derive(Default)]
struct Help {
    subcommands: Vec<String>,
    entries: Vec<String>,
}

/// Reads clap's short help. Arguments are known by position, so that they may be renamed.
fn parse(text: &str) -> Help {
    let usage = text.lines().find(|line| line.starts_with("Usage:")).expect("no usage line");
    let mut help = Help::default();
    let mut heading = "";
    let mut arguments = 0;
    // The flag or argument that the line describes.
    let mut subject = String::new();
    for line in text.lines().filter(|line| !line.is_empty()) {
        let content = line.trim_start();
        let indent = line.len() - content.len();
        let names = content.split("  ").next().unwrap();
        match heading {
            _ if indent == 0 => heading = line,
            _ if indent > FLAG_INDENT => {}
            "Commands:" if names != "help" => help.subcommands.push(names.to_owned()),
            "Arguments:" => {
                arguments += 1;
                subject = format!("argument {arguments}");
                help.entries.push(subject.clone());
                if names.starts_with('[') {
                    help.entries.push(format!("{subject} is optional"));
                }
            }
            _ if names.starts_with('-') => {
                for flag in names.split([' ', ',', '[', '=']).filter(|word| word.starts_with('-')) {
                    subject = flag.to_owned();
                    help.entries.push(subject.clone());
                }
                if !usage.split(' ').any(|word| word == subject) {
                    help.entries.push(format!("{subject} is optional"));
                }
                let value = if names.contains(" <") { "a value" } else { "no value" };
                help.entries.push(format!("{subject} needs {value}"));
            }
            _ => {}
        }
        for variable in bracketed(line, "env") {
            help.entries.push(format!("{subject} from {}", variable.split('=').next().unwrap()));
        }
        for value in bracketed(line, "possible values") {
            help.entries.push(format!("{subject} accepts {value}"));
        }
    }
    help
}

/// The items of `[label: a, b]`.
fn bracketed<'a>(line: &'a str, label: &str) -> Vec<&'a str> {
    let Some((_, rest)) = line.split_once(&format!("[{label}: ")) else { return Vec::new() };
    rest.split(']').next().unwrap().split(", ").collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const HELP: &str = "Send things

Usage: tool send [OPTIONS] --to <URL> <TYPE> [DATA]

Commands:
  later  Not now
  help   Print this message

Arguments:
  <TYPE>  A type
  [DATA]  Its data, or - for standard input

Options:
  -t, --to <URL>          Where, unlike --from [env: TOOL_URL=] [default: here]
      --ordered[=<BOOL>]
          - one at a time [possible values: true, false]

Examples:
  tool send --made-up
";

    #[test]
    fn help_gives_subcommands_flags_and_arguments_but_not_prose() {
        let help = parse(HELP);
        assert_eq!(help.subcommands, ["later"]);
        assert_eq!(
            help.entries,
            [
                "argument 1",
                "argument 2",
                "argument 2 is optional",
                "-t",
                "--to",
                "--to needs a value",
                "--to from TOOL_URL",
                "--ordered",
                "--ordered is optional",
                "--ordered needs no value",
                "--ordered accepts true",
                "--ordered accepts false",
            ]
        );
    }
}
