//! Each committed row of an outbox becomes one event, in its org's order, whatever fails.

use std::cell::Cell;

use cablegram_dev_e2e::*;

struct Setup {
    outbox: Outbox,
    orgs: Vec<Org>,
    /// How many rows each org has been given.
    written: Cell<i32>,
    app: App,
}

impl Setup {
    async fn new(env: Environment) -> Self {
        let app = App::builder().dispatchers(0).start_in(env).await;
        let mut orgs = Vec::new();
        for _ in 0..3 {
            orgs.push(app.org().await);
        }
        Self { outbox: Outbox::new(&app).await, orgs, written: Cell::new(0), app }
    }

    async fn write(&self, count: i32) {
        let first = self.written.replace(self.written.get() + count);
        for org in &self.orgs {
            self.outbox.insert(&org.id, first..first + count).await;
        }
    }

    /// The `n` of each of the org's events, oldest first.
    async fn published(&self, org: &Org) -> Vec<i64> {
        let query = "SELECT (convert_from(data, 'UTF8')::json->>'n')::bigint FROM events
                     WHERE org_id = right($1, 32)::uuid ORDER BY id";
        let rows = self.app.env.sql().await.query(query, &[&org.id]).await.unwrap();
        rows.iter().map(|row| row.get(0)).collect()
    }

    async fn assert_once_and_in_order(&self) {
        self.outbox.drained().await;
        assert_eq!(self.outbox.count("true").await, 0);
        for org in &self.orgs {
            assert_eq!(self.published(org).await, Vec::from_iter(0..self.written.get().into()));
        }
    }

    /// Until the returned session commits, a relay can publish but not delete.
    async fn block_deletes(&self) -> tokio_postgres::Client {
        let blocker = self.outbox.env.sql().await;
        blocker.batch_execute("BEGIN; SELECT FROM webhook_outbox FOR UPDATE").await.unwrap();
        blocker
    }
}

#[tokio::test]
async fn relays_that_are_killed_while_they_work_lose_and_repeat_nothing() {
    let setup = Setup::new(Environment::new().await).await;
    let mut relays = [setup.outbox.relay().await, setup.outbox.relay().await];
    for round in 0..12 {
        setup.write(if round % 3 == 0 { 400 } else { 30 }).await;
        // A different point of the work in each round.
        for _ in 0..round * 4 {
            setup.outbox.count("true").await;
        }
        relays[0].kill().await;
        relays[1].restart().await;
        relays[0].restart().await;
    }
    setup.assert_once_and_in_order().await;
}

#[tokio::test]
async fn rows_that_were_published_but_not_deleted_are_repeats_days_later() {
    let setup = Setup::new(Environment::new().await).await;
    setup.write(20).await;
    let blocker = setup.block_deletes().await;
    let mut relay = setup.outbox.relay().await;
    until("the rows to be published", async || setup.published(&setup.orgs[2]).await.len() == 20)
        .await;
    relay.kill().await;
    blocker.batch_execute("COMMIT").await.unwrap();
    assert_eq!(setup.outbox.count("true").await, 60);

    let kept = "SELECT bool_and(expires_at > now() + '29 days') FROM idempotency_keys";
    assert!(setup.app.env.sql().await.query_one(kept, &[]).await.unwrap().get::<_, bool>(0));
    // Times are written in the session's zone, which must not make a row another event.
    let zone = format!("ALTER DATABASE {} SET timezone = 'Asia/Tokyo'", setup.outbox.env.name);
    setup.outbox.sql.batch_execute(&zone).await.unwrap();
    setup.write(5).await;
    relay.restart().await;
    setup.assert_once_and_in_order().await;
}

#[tokio::test]
async fn it_waits_out_an_outage_of_the_outbox_the_api_and_the_apis_database() {
    let mut env = Environment::new().await;
    let database = env.proxy_database().await;
    let mut setup = Setup::new(env).await;
    let source = setup.outbox.env.proxy("RELAY_SOURCE", 5432).await;
    let api = setup.outbox.env.proxy("URL", 80).await;
    source.cut();
    api.cut();
    let mut relay = setup.outbox.env.spawn(Program::Relay);
    relay.wait_for_log("a chore failed").await;
    assert_eq!(relay.ops().await.get("/readyz").await.status, 503);
    assert_eq!(relay.ops().await.get("/healthz").await.status, 200);
    source.restore();
    api.restore();
    relay.ready().await;

    for link in [&source, &api, &database] {
        let failures = async |relay: &mut Service| relay.metric(&["chore_failures"]).await;
        let before = failures(&mut relay).await;
        setup.write(300).await;
        link.cut();
        setup.write(10).await;
        until("the relay to notice", async || failures(&mut relay).await > before + 2.0).await;
        link.restore();
        setup.outbox.drained().await;
    }
    setup.assert_once_and_in_order().await;
}

#[tokio::test]
async fn another_relay_takes_over_from_one_that_freezes_with_the_lock() {
    let mut setup = Setup::new(Environment::new().await).await;
    let mut first = setup.outbox.relay().await;
    setup.app.api.freeze();
    setup.write(10).await;
    let locks = "SELECT FROM pg_locks JOIN pg_database ON oid = database
                 WHERE locktype = 'advisory' AND datname = current_database()";
    until("the lock", async || !setup.outbox.sql.query(locks, &[]).await.unwrap().is_empty()).await;
    first.freeze();
    setup.app.api.resume();

    let mut second = setup.outbox.relay().await;
    setup.write(10).await;
    setup.outbox.drained().await;
    assert_eq!(second.metric(&["relay_published"]).await, 60.0);
    first.resume();
    assert!(second.terminate().await.success());
    setup.write(10).await;
    setup.assert_once_and_in_order().await;
}

#[tokio::test]
async fn a_slow_transaction_holds_up_nothing_and_still_precedes_what_follows_its_commit() {
    let setup = Setup::new(Environment::new().await).await;
    let (outbox, org) = (&setup.outbox, &setup.orgs[0]);
    let mut relay = outbox.relay().await;
    let (slow, rolled_back) = (outbox.env.sql().await, outbox.env.sql().await);
    for (session, n) in [(&slow, 1), (&rolled_back, -1)] {
        session.batch_execute("BEGIN").await.unwrap();
        Outbox::insert_on(session, &org.id, [n]).await;
    }
    outbox.insert(&org.id, [0]).await;
    outbox.drained().await;

    // Enough rounds for the cursor to have passed the slow row, if it were going to.
    for _ in 0..3 {
        let series = ["chore_last_success", "relay_backlog"];
        let last = relay.metric(&series).await;
        until("a measurement", async || relay.metric(&series).await > last).await;
    }
    rolled_back.batch_execute("ROLLBACK").await.unwrap();
    slow.batch_execute("COMMIT").await.unwrap();
    outbox.insert(&org.id, [2]).await;
    outbox.drained().await;
    assert_eq!(setup.published(org).await, [0, 1, 2]);
}
