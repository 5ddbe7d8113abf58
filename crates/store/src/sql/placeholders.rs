//! Checks a statement's `:name` placeholders, and turns them into the numbered ones that
//! PostgreSQL takes. The check is a `const fn`, so it can run at compile time.

use super::tokens::{Token, Tokens};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum BindError<'a> {
    #[error("no value is given for :{0}")]
    Missing(&'a str),
    #[error("the statement does not use :{0}")]
    Unused(&'a str),
    #[error("two values are given for :{0}")]
    Repeated(&'a str),
    #[error("a statement may not contain {0}")]
    Unsupported(&'a str),
}

/// Checks that each placeholder has exactly one of the `names`, and that each name is used.
pub(super) const fn check<'a>(sql: &'a str, names: &[&'a str]) -> Result<(), BindError<'a>> {
    let mut tokens = Tokens::new(sql);
    while let Some(token) = tokens.next() {
        match token {
            Token::Placeholder(name) if position(names, name).is_none() => {
                return Err(BindError::Missing(name));
            }
            Token::Unsupported(text) => return Err(BindError::Unsupported(text)),
            _ => {}
        }
    }
    let mut remaining = names;
    while let [name, later @ ..] = remaining {
        if position(later, name).is_some() {
            return Err(BindError::Repeated(name));
        }
        if !uses(sql, name) {
            return Err(BindError::Unused(name));
        }
        remaining = later;
    }
    Ok(())
}

/// [`check`] for a `const` item, where a failure stops the build. A panic there can print only one
/// string, the name, so each arm has a comment for the compiler to quote.
#[expect(clippy::panic, reason = "called only at compile time")]
pub(crate) const fn assert_names_match(sql: &str, names: &[&str]) {
    match check(sql, names) {
        Ok(()) => {}
        Err(BindError::Missing(name)) => panic!("{}", name), // This placeholder has no value.
        Err(BindError::Unused(name)) => panic!("{}", name),  // The statement does not use this.
        Err(BindError::Repeated(name)) => panic!("{}", name), // This is given twice.
        Err(BindError::Unsupported(text)) => panic!("{}", text), // This syntax is not supported.
    }
}

/// The text to send: placeholders numbered in the order of `names`, which have passed [`check`],
/// and no comments or indentation.
pub(crate) fn to_positional(sql: &str, names: &[&str]) -> String {
    let mut output = String::with_capacity(sql.len());
    let mut tokens = Tokens::new(sql);
    while let Some(token) = tokens.next() {
        match token {
            Token::Blank if output.is_empty() || output.ends_with(' ') => {}
            Token::Blank => output.push(' '),
            Token::Placeholder(name) => match position(names, name) {
                Some(index) => output += &format!("${}", index + 1),
                None => output += &format!(":{name}"),
            },
            Token::Text(text) | Token::Unsupported(text) => output += text,
        }
    }
    output
}

const fn uses(sql: &str, name: &str) -> bool {
    let mut tokens = Tokens::new(sql);
    while let Some(token) = tokens.next() {
        if matches!(token, Token::Placeholder(found) if equal(found, name)) {
            return true;
        }
    }
    false
}

const fn position(names: &[&str], name: &str) -> Option<usize> {
    let mut index = 0;
    while index < names.len() {
        if equal(names[index], name) {
            return Some(index);
        }
        index += 1;
    }
    None
}

/// `==` on strings is not available in a `const fn`.
const fn equal(left: &str, right: &str) -> bool {
    let (left, right) = (left.as_bytes(), right.as_bytes());
    let mut index = 0;
    while index < left.len() && index < right.len() && left[index] == right[index] {
        index += 1;
    }
    index == left.len() && index == right.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn placeholders_are_numbered_in_the_order_of_their_values() {
        let (sql, names) = ("SELECT :id, :id_2 WHERE x=:id", ["id_2", "id"]);
        assert_eq!(check(sql, &names), Ok(()));
        assert_eq!(to_positional(sql, &names), "SELECT $2, $1 WHERE x=$2");
    }

    #[test]
    fn casts_slices_and_quoted_text_hold_no_placeholder() {
        for sql in [
            "SELECT a::text, (b)::id",
            "SELECT a[first:id], a[1:id], a[f(x):id], a[b[1]:id]",
            "SELECT ':id', 'it''s  :id -- $1', \"é:id\", é",
        ] {
            assert_eq!(check(sql, &[]), Ok(()), "{sql}");
            assert_eq!(to_positional(sql, &[]), sql);
        }
        assert_eq!(to_positional("(:a::int[])[:b]", &["a", "b"]), "($1::int[])[$2]");
    }

    #[test]
    fn comments_and_indentation_are_not_sent() {
        let sql = "-- It's :not $1.\nSELECT :a -- :b\n    - 1--";
        assert_eq!(check(sql, &["a"]), Ok(()));
        assert_eq!(to_positional(sql, &["a"]), "SELECT $1 - 1 ");
    }

    #[test]
    fn each_mismatch_is_named() {
        assert_eq!(check("SELECT :a, :b", &["a"]), Err(BindError::Missing("b")));
        assert_eq!(check("SELECT :ab -- :a", &["ab", "a"]), Err(BindError::Unused("a")));
        assert_eq!(check("SELECT :a", &["a", "a"]), Err(BindError::Repeated("a")));
        for (sql, syntax) in [("x = $1", "$"), ("$$:a$$", "$"), ("/* :a */", "/*"), ("E'a'", "E'")]
        {
            assert_eq!(check(sql, &[]), Err(BindError::Unsupported(syntax)));
        }
    }
}
