//! A statement with its values, and the macros that build one.

use std::borrow::Cow;

use tokio_postgres::types::{ToSql, Type};

use super::params::Param;
use super::placeholders::{check, to_positional};
use crate::error::{Result, StoreError};

/// Builds a [`Statement`] from constant text with `:name` placeholders, and a value for each name:
///
/// ```text
/// sql!("SELECT url FROM webhooks WHERE org_id = :org_id AND id = :id", org_id = org, id = webhook)
/// ```
///
/// A missing, unused or repeated name does not compile. The text is rewritten once, at first use.
macro_rules! sql {
    ($text:expr $(, $name:ident = $value:expr)* $(,)?) => {{
        const SQL_TEXT: &str = $text;
        const SQL_NAMES: &[&str] = &[$(stringify!($name)),*];
        const _: () = $crate::sql::assert_names_match(SQL_TEXT, SQL_NAMES);
        static SQL_POSITIONAL: std::sync::LazyLock<String> =
            std::sync::LazyLock::new(|| $crate::sql::to_positional(SQL_TEXT, SQL_NAMES));
        $crate::sql::Statement::new(&SQL_POSITIONAL, vec![$(Box::new($value)),*])
    }};
}
pub(crate) use sql;

/// Like [`sql!`], for text that is put together at run time. The names are checked at each call, so
/// this returns a `Result`.
macro_rules! dynamic_sql {
    ($text:expr $(, $name:ident = $value:expr)* $(,)?) => {
        $crate::sql::Statement::bind($text, &[$(stringify!($name)),*], vec![$(Box::new($value)),*])
    };
}
pub(crate) use dynamic_sql;

/// Builds a call of one of the [`Functions`](super::Functions), with a value for each parameter:
///
/// ```text
/// call!("SELECT * FROM lock_due_deliveries(...)", webhook = id, max_count = 10)
/// ```
///
/// PostgreSQL matches the names and types. If one is wrong, it reports that no such function exists.
macro_rules! call {
    ($text:literal $(, $name:ident = $value:expr)* $(,)?) => {{
        static SQL_CALL: std::sync::LazyLock<String> = std::sync::LazyLock::new(|| {
            $crate::sql::Functions::current().expand_call($text, &[$(stringify!($name)),*])
        });
        $crate::sql::Statement::new(&SQL_CALL, vec![$(Box::new($value)),*]).worth_preparing()
    }};
}
pub(crate) use call;

/// A statement that is ready to send: text with numbered placeholders, and their values in order.
pub struct Statement<'a> {
    text: Cow<'static, str>,
    values: Vec<Box<dyn Param + 'a>>,
    is_worth_preparing: bool,
}

impl<'a> Statement<'a> {
    pub(crate) fn new(text: &'static str, values: Vec<Box<dyn Param + 'a>>) -> Self {
        Self { text: Cow::Borrowed(text), values, is_worth_preparing: false }
    }

    /// For a frequent statement whose plan does not depend on its values or on a table's size.
    pub(crate) fn worth_preparing(self) -> Self {
        Self { is_worth_preparing: true, ..self }
    }

    pub(crate) fn is_worth_preparing(&self) -> bool {
        self.is_worth_preparing
    }

    pub(crate) fn bind(
        sql: &str,
        names: &[&str],
        values: Vec<Box<dyn Param + 'a>>,
    ) -> Result<Self> {
        check(sql, names).map_err(|error| StoreError::Refused(error.to_string()))?;
        Ok(Self { text: Cow::Owned(to_positional(sql, names)), values, is_worth_preparing: false })
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn params(&self) -> Vec<(&(dyn ToSql + Sync), Type)> {
        self.values.iter().map(|value| value.typed()).collect()
    }
}
