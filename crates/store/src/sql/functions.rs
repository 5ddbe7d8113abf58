//! The PL/pgSQL functions that every delivery passes through, and the names they are installed under.
//!
//! They are functions so that the server keeps their plans, even behind a pooler, and so that each
//! can carry planner settings. `queue` goes from empty to huge faster than its statistics follow, and
//! a plan made for an empty table would be kept. So the settings allow only index look-ups, and a
//! join in an `UPDATE` or a `DELETE` is written `key = ANY (ARRAY[value])`, which leaves the planner
//! no other choice. Each takes many rows at once, as one array for each column.
//!
//! A function is never replaced. Its installed name ends in a hash of all the functions' text, so
//! replicas of two versions each call their own. `migrations/README.md` has more.

use std::sync::LazyLock;

use sha2::{Digest, Sha256};

/// One function, as it is written in its `.sql` file.
#[derive(Clone, Copy)]
pub struct FunctionSource<'a> {
    pub name: &'a str,
    /// Its `CREATE FUNCTION` statement.
    pub sql: &'a str,
}

macro_rules! source {
    ($directory:literal, $name:literal) => {
        FunctionSource {
            name: $name,
            sql: include_str!(concat!("../", $directory, "/", $name, ".sql")),
        }
    };
}

/// This build's functions.
pub const FUNCTION_SOURCES: &[FunctionSource<'static>] = &[
    source!("publishing", "publish_events"),
    source!("claims", "claim_deliveries"),
    source!("claims", "claim_new_deliveries"),
    source!("claims", "lock_due_deliveries"),
    source!("claims", "lock_head_delivery"),
    source!("claims", "lock_limited_deliveries"),
    source!("claims", "lock_urgent_deliveries"),
    source!("results", "record_attempts"),
    source!("results", "record_successes"),
];

const HASH_BYTES: usize = 8;

/// One version of all the functions.
pub struct Functions {
    version: String,
    definitions: Vec<Definition>,
}

/// One function, with the version in its own name and in those of the functions that it calls.
pub(crate) struct Definition {
    pub name: String,
    pub sql: String,
}

impl Functions {
    /// The version that this build calls.
    pub fn current() -> &'static Self {
        static CURRENT: LazyLock<Functions> = LazyLock::new(|| Functions::new(FUNCTION_SOURCES));
        &CURRENT
    }

    pub fn new(sources: &[FunctionSource<'_>]) -> Self {
        let version = hash(sources);
        let define = |source: &FunctionSource<'_>| Definition {
            name: format!("{}_{version}", source.name),
            sql: append_version(source.sql, sources, &version),
        };
        let definitions = sources.iter().map(define).collect();
        Self { version, definitions }
    }

    /// The hexadecimal digits that end each function's name.
    pub fn version(&self) -> &str {
        &self.version
    }

    pub(crate) fn definitions(&self) -> &[Definition] {
        &self.definitions
    }

    /// Expands the `(...)` in `SELECT name(...)` to the version, and `arguments` in named notation.
    pub(crate) fn expand_call(&self, sql: &str, arguments: &[&str]) -> String {
        let numbered = arguments.iter().zip(1..);
        let list: Vec<_> = numbered.map(|(name, number)| format!("{name} => ${number}")).collect();
        sql.replace("(...)", &format!("_{}({})", self.version, list.join(", ")))
    }
}

/// Line by line, so that a checkout with CRLF line endings gives the same version.
fn hash(sources: &[FunctionSource<'_>]) -> String {
    let mut hasher = Sha256::new();
    for line in sources.iter().flat_map(|source| source.sql.lines()) {
        hasher.update(line);
        hasher.update("\n");
    }
    hex::encode(&hasher.finalize()[..HASH_BYTES])
}

/// Appends `version` to each word of `sql` that is the name of one of the `functions`.
fn append_version(sql: &str, functions: &[FunctionSource<'_>], version: &str) -> String {
    let is_separator = |character: char| !character.is_alphanumeric() && character != '_';
    let rename = |piece: &str| {
        let word = piece.trim_end_matches(is_separator);
        if functions.iter().any(|function| function.name == word) {
            piece.replacen(word, &format!("{word}_{version}"), 1)
        } else {
            piece.to_owned()
        }
    };
    sql.split_inclusive(is_separator).map(rename).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn functions(inner_sql: &str) -> Functions {
        Functions::new(&[
            FunctionSource { name: "outer", sql: "FUNCTION outer() inner (inner_id, my_inner())" },
            FunctionSource { name: "inner", sql: inner_sql },
        ])
    }

    #[test]
    fn the_version_follows_the_text_but_not_its_line_endings() {
        assert_ne!(functions("a\nb").version(), functions("a\nc").version());
        assert_eq!(functions("a\nb").version(), functions("a\r\nb").version());
    }

    #[test]
    fn only_whole_function_names_get_the_version() {
        let functions = functions("");
        assert_eq!(
            functions.definitions()[0].sql.replace(functions.version(), "V"),
            "FUNCTION outer_V() inner_V (inner_id, my_inner())"
        );
    }
}
