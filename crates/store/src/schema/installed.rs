//! Finds which of the functions the database has, and installs the others.

use tokio_postgres::Row;

use crate::db::{Connection, Db};
use crate::error::Result;
use crate::sql::{Definition, Functions, Statement, column, sql};

/// Creates those of `functions` that are missing, in one transaction, and returns their names. The
/// caller holds the migration lock.
pub(super) async fn install_missing(
    connection: &Connection,
    functions: &Functions,
) -> Result<Vec<String>> {
    let mut missing: Vec<&Definition> = functions.definitions().iter().collect();
    for row in connection.rows(find_installed(functions)).await? {
        let name: &str = row.try_get("name")?;
        missing.retain(|function| function.name != name);
    }
    if !missing.is_empty() {
        let script = column(&missing, |function| function.sql.as_str()).join("\n");
        connection.execute_script(&script).await?;
    }
    Ok(column(&missing, |function| function.name.clone()))
}

/// The names of those of `functions` that are missing, or that this role may not execute.
pub(super) async fn unavailable(db: &impl Db, functions: &Functions) -> Result<Vec<String>> {
    unavailable_in(&db.rows(find_installed(functions)).await?, functions)
}

/// Like [`unavailable`], from the rows of [`find_installed`].
pub(super) fn unavailable_in(installed: &[Row], functions: &Functions) -> Result<Vec<String>> {
    let mut names = column(functions.definitions(), |function| function.name.clone());
    for row in installed {
        if row.try_get("can_execute")? {
            let available: &str = row.try_get("name")?;
            names.retain(|name| name != available);
        }
    }
    Ok(names)
}

/// Looks only in the schema of the tables: another on the search path may belong to another
/// installation. `is_read_only` saves the readiness check a second statement.
pub(super) fn find_installed(functions: &Functions) -> Statement<'_> {
    sql!(
        "SELECT proname::text AS name, has_function_privilege(oid, 'EXECUTE') AS can_execute,
                current_setting('transaction_read_only')::boolean AS is_read_only
         FROM pg_proc
         WHERE proname = ANY (:names::name[])
           AND pronamespace = (SELECT relnamespace FROM pg_class WHERE oid = to_regclass('queue'))",
        names = column(functions.definitions(), |function| function.name.as_str()),
    )
}
