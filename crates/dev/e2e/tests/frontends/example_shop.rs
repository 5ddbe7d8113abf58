//! The example in `examples/shop`, set up and used as its README says.

use cablegram_dev_e2e::*;

use crate::background::Background;

#[tokio::test]
async fn a_customer_signs_up_opens_the_portal_and_gets_a_webhook_for_an_order() {
    let origin = format!("http://127.0.0.1:{}", free_port().unwrap());
    let app = App::builder().set("PORTAL_FRAME_ORIGINS", &origin).start().await;
    let (mut shop_env, directory) = (Environment::new().await, repository().join("examples/shop"));
    let variables =
        [("CABLEGRAM_URL", app.url()), ("SHOP_DATABASE_URL", shop_env.database_url.clone())];

    let path = format!("{}:{}", build_directory().display(), std::env::var("PATH").unwrap());
    let mut setup = command_in(&directory, "setup.sh");
    setup.envs(variables.clone()).env("PATH", path).env("CABLEGRAM_OPERATOR_KEY", OPERATOR_KEY);
    let exports = run(&mut setup).await.success().stdout;
    let exported = |name: &str| {
        let prefix = format!("export {name}=");
        exports.lines().find_map(|line| line.strip_prefix(&prefix)).unwrap()
    };
    let mut flask = venv("flask");
    flask.current_dir(&directory).envs(variables).env("PYTHONDONTWRITEBYTECODE", "1");
    flask.env("SHOP_CABLEGRAM_KEY", exported("SHOP_CABLEGRAM_KEY"));
    flask.args(["--app", "shop", "run", "--port", origin.rsplit(':').next().unwrap()]);
    let mut shop = Background::spawn(&mut flask);
    shop.after("Running on").await;

    let submit = |browser: &Client, path: &str, form: &str| {
        let request = browser.request(Method::POST, path).body(form);
        request.header("content-type", "application/x-www-form-urlencoded")
    };
    let visitor = Client::new(&origin);
    assert!(visitor.get("/").await.text().contains("Sign up"));
    assert_eq!(submit(&visitor, "/orders", "item=Kettle").await.status, 401);
    let signed_up = submit(&visitor, "/customers", "name=Acme+Ltd").await;
    let cookie = signed_up.header("set-cookie").unwrap().split(';').next().unwrap();
    let customer = visitor.with_header("cookie", cookie);

    let page = customer.get("/webhooks").await.text();
    let link = page.split_once(r#"<iframe src=""#).unwrap().1.split('"').next().unwrap();
    let entered = Client::new(link).get("").await;
    let cookie = entered.header("set-cookie").unwrap().split(';').next().unwrap();
    let portal =
        app.anonymous().get(entered.header("location").unwrap()).header("cookie", cookie).await;
    assert!(portal.text().contains("Acme Ltd"));
    assert!(portal.header("content-security-policy").unwrap().contains(&origin));

    let receiver = Receiver::ok().await;
    let orgs = app.operator.get("/v1/org").await.expect(200);
    let org = app.operator.with_header("cablegram-org", text(&orgs["data"][0]["id"]));
    let webhook = json!({"url": receiver.url(), "events": ["Order.*"], "secret": SECRET});
    org.post("/v1/webhooks", webhook).await.expect(201);

    // No relay runs yet.
    assert_eq!(submit(&customer, "/orders", "item=Kettle").await.status, 302);
    assert!(customer.get("/").await.text().contains("Order 1: Kettle"));
    shop_env.set("URL", app.url());
    shop_env.set("OPERATOR_KEY", exported("RELAY_KEY"));
    shop_env.set("RELAY_SOURCE", shop_env.database_url.clone());
    let _relay = shop_env.start(Program::Relay).await;
    let request = receiver.wait_for(1).await.remove(0);
    assert_eq!(request.json()["data"], json!({"order_id": 1, "item": "Kettle"}));
    let found = org.get("/v1/events?resource_type=order&resource_id=1").await.expect(200);
    assert_eq!(found["data"][0]["id"], request.event_id());
}
