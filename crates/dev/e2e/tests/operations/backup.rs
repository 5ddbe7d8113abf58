//! Restoring a dump, with the documented commands.

use cablegram_dev_e2e::*;
use tokio::process::Command;

#[tokio::test]
async fn a_restored_database_sends_what_was_open_with_the_same_secret() {
    let original = App::builder().dispatchers(0).start().await;
    let (org, receiver) = (original.org().await, Receiver::ok().await);
    org.webhook(&receiver.url()).await;
    let open = org.publish(json!({})).await;

    let env = Environment::new().await;
    let dump = env.file("cablegram.dump", "");
    run(Command::new("pg_dump")
        .args(["--format", "custom", "--file"])
        .arg(&dump)
        .arg(&original.env.database_url))
    .await
    .success();
    run(Command::new("pg_restore").args(["--no-owner", "--dbname", &env.database_url]).arg(&dump))
        .await
        .success();
    let restored = App::builder().start_in(env).await;

    let request = receiver.wait_for_event(&open).await;
    standardwebhooks::Webhook::new(SECRET)
        .unwrap()
        .verify(&request.body, &request.headers)
        .unwrap();
    let org = Org { client: restored.anonymous().with_key(&org.key), ..org };
    org.wait_for_status(&org.publish(json!({})).await, "succeeded").await;
}
