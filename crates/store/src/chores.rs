//! Lets one replica at a time do a chore for all of them, so that its cost does not grow with their
//! number. A turn only saves work: every chore is also correct if two replicas run it at once.

use std::time::Duration;

use serde_json::Value;

use crate::db::Db;
use crate::error::Result;
use crate::sql::sql;

/// Takes the turn for `lease`, and returns the state that the last one left. `None` if the chore is
/// running or resting, or found nothing to do within the last `idle_interval`.
pub async fn take_turn(
    db: &impl Db,
    name: &str,
    lease: Duration,
    idle_interval: Duration,
) -> Result<Option<Value>> {
    // NOT EXISTS comes first, since ON CONFLICT locks the row even if it changes nothing.
    let statement = sql!(
        "INSERT INTO chores (name, busy_until)
         SELECT :name, now() + :lease_seconds * interval '1 second'
         WHERE NOT EXISTS (
             SELECT FROM chores WHERE name = :name
               AND (busy_until > now() OR idle_since > now() - :idle_seconds * interval '1 second'))
         ON CONFLICT (name) DO UPDATE SET busy_until = excluded.busy_until
         WHERE chores.busy_until <= now()
         RETURNING state",
        name = name,
        lease_seconds = lease.as_secs_f64(),
        idle_seconds = idle_interval.as_secs_f64(),
    );
    Ok(db.values("state", statement).await?.pop())
}

/// Ends the turn. Nobody gets the next until `rest` has passed.
pub async fn end_turn(
    db: &impl Db,
    name: &str,
    state: &Value,
    rest: Duration,
    is_idle: bool,
) -> Result<()> {
    let statement = sql!(
        "UPDATE chores
         SET state = :state, busy_until = now() + :rest_seconds * interval '1 second',
             idle_since = CASE WHEN :is_idle THEN now() END
         WHERE name = :name",
        name = name,
        state = state,
        rest_seconds = rest.as_secs_f64(),
        is_idle = is_idle,
    );
    db.execute(statement).await.map(drop)
}

/// The state that the last turn left. `None` if that was over `max_age` ago.
pub async fn recent_state(db: &impl Db, name: &str, max_age: Duration) -> Result<Option<Value>> {
    let statement = sql!(
        "SELECT state FROM chores
         WHERE name = :name
           AND coalesce(idle_since, busy_until) > now() - :age_seconds * interval '1 second'",
        name = name,
        age_seconds = max_age.as_secs_f64(),
    );
    Ok(db.values("state", statement).await?.pop())
}
