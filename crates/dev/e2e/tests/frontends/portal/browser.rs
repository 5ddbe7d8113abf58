//! Headless Chromium, driven over WebDriver by the text that a user sees.

use std::path::Path;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use cablegram_dev_e2e::{Client, Signal, Value, free_port, json, repository, until};
use nix::sys::signal::killpg;
use nix::unistd::{Pid, geteuid};
use tempfile::TempDir;
use tokio::process::Command;

use crate::background::Background;

const FLAGS: [&str; 11] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE 127.0.0.2",
    // The browser then ends with its driver, however that ends.
    "--remote-debugging-pipe",
];
/// Five and a half hours from UTC, so that a time shown or read in the wrong zone is noticed.
const TIME_ZONE: &str = "Asia/Kolkata";
const TAB: &str = "\u{e004}";
pub const ENTER: &str = "\u{e007}";
const MAX_TABS: usize = 150;
const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";

pub struct Browser {
    session: Client,
    driver: Background,
    _profile: TempDir,
}

impl Browser {
    pub async fn start() -> Self {
        let (port, profile) = (free_port().unwrap(), tempfile::tempdir().unwrap());
        let mut command = Command::new("chromedriver");
        command.arg(format!("--port={port}")).env("TZ", TIME_ZONE).env("TMPDIR", profile.path());
        let mut driver = Background::spawn(&mut command);
        driver.after("started successfully").await;

        let mut flags = FLAGS.map(String::from).to_vec();
        flags.push(format!("--user-data-dir={}", profile.path().join("data").display()));
        flags.extend(geteuid().is_root().then(|| "--no-sandbox".to_owned()));
        let wanted = json!({
            "goog:chromeOptions": {"args": flags, "prefs": {"profile.cookie_controls_mode": 1}},
            "timeouts": {"script": 120_000},
            "goog:loggingPrefs": {"browser": "SEVERE"},
        });
        let url = format!("http://127.0.0.1:{port}/session");
        let created = Client::new(&url)
            .post("", json!({"capabilities": {"alwaysMatch": wanted}}))
            .await
            .expect(200);
        let session =
            Client::new(&format!("{url}/{}", created["value"]["sessionId"].as_str().unwrap()));
        let browser = Self { session, driver, _profile: profile };
        browser.emulate(1200, "light").await;
        browser
    }

    async fn call(&self, path: &str, body: Value) -> Value {
        self.session.post(path, body).await.expect(200)["value"].take()
    }

    async fn devtools(&self, command: &str, parameters: Value) -> Value {
        self.call("/goog/cdp/execute", json!({"cmd": command, "params": parameters})).await
    }

    pub async fn open(&self, url: &str) {
        self.call("/url", json!({"url": url})).await;
    }

    pub async fn reload(&self) {
        self.call("/refresh", json!({})).await;
    }

    /// Acts within the page's first frame from now on.
    pub async fn enter_frame(&self) {
        self.call("/frame", json!({"id": 0})).await;
    }

    pub async fn evaluate(&self, expression: &str) -> Value {
        self.call("/execute/sync", json!({"script": format!("return {expression}"), "args": []}))
            .await
    }

    pub async fn string(&self, expression: &str) -> String {
        self.evaluate(expression).await.as_str().unwrap().to_owned()
    }

    pub async fn url(&self) -> String {
        self.string("location.href").await
    }

    pub async fn text(&self) -> String {
        self.string("document.body.innerText").await
    }

    /// Asserts that the page shows `text` now.
    pub async fn assert_shows(&self, text: &str) {
        let page = self.text().await;
        assert!(page.contains(text), "no {text:?} on this page:\n{page}");
    }

    /// Waits for the page to update itself.
    pub async fn wait_for_text(&self, text: &str) {
        until(&format!("the page to show {text:?}"), async || self.text().await.contains(text))
            .await;
    }

    /// Follows the link or submits the button with this text, and waits for the next page.
    pub async fn press(&self, text: &str) {
        self.navigate(text, self.click(text)).await;
    }

    /// Like [`Self::press`], by keyboard.
    pub async fn press_by_keyboard(&self, text: &str) {
        self.tab_to(text).await;
        self.navigate(text, self.type_keys(ENTER)).await;
    }

    async fn navigate(&self, text: &str, action: impl Future<Output = ()>) {
        self.evaluate("window.isStale = true").await;
        action.await;
        let script = json!({"script": "return !window.isStale && document.readyState == 'complete'", "args": []});
        // During a navigation, the driver may return an error.
        let arrived = async || {
            self.session.post("/execute/sync", script.clone()).await.json()["value"] == true
        };
        until(&format!("the page after {text:?}"), arrived).await;
    }

    /// Clicks the first visible link, button, label, option or summary whose text begins so.
    pub async fn click(&self, text: &str) {
        let find = format!(
            "[...document.querySelectorAll('a, button, label, option, summary')]
                .find(e => (e.closest('select') ?? e).checkVisibility() && e.textContent.trim().startsWith({}))",
            json!(text)
        );
        // A live region may be replaced between finding its button and clicking it.
        until(&format!("a click on {text:?}"), async || {
            let response =
                self.session.post(&format!("{}/click", self.element(&find).await), json!({})).await;
            assert!(
                response.status == 200 || response.text().contains("stale element"),
                "{}",
                response.text()
            );
            response.status == 200
        })
        .await;
    }

    /// Types into the field with this label, instead of what it held.
    pub async fn fill(&self, label: &str, text: &str) {
        let field = self.element(&field(label)).await;
        self.call(&format!("{field}/clear"), json!({})).await;
        self.call(&format!("{field}/value"), json!({"text": text})).await;
    }

    /// Presses Tab until the focus is on the control whose text or label begins so.
    pub async fn tab_to(&self, text: &str) {
        let is_there = format!(
            "(e => e != document.body && (e.labels?.[0] ?? e).textContent.trim().startsWith({})
                && e.matches(':focus-visible'))(document.activeElement)",
            json!(text)
        );
        for _ in 0..MAX_TABS {
            if self.evaluate(&is_there).await == true {
                return;
            }
            self.type_keys(TAB).await;
        }
        panic!("the keyboard never reached {text:?} on this page:\n{}", self.text().await);
    }

    /// Types wherever the focus is.
    pub async fn type_keys(&self, keys: &str) {
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|it| json!({"type": it, "value": key})));
        let keyboard = json!({"type": "key", "id": "keyboard", "actions": Vec::from_iter(strokes)});
        self.call("/actions", json!({"actions": [keyboard]})).await;
    }

    /// The serious and critical faults that axe-core finds on the page.
    pub async fn accessibility_faults(&self) -> Value {
        if self.evaluate("typeof axe").await == "undefined" {
            let axe = repository().join("target/node/node_modules/axe-core/axe.min.js");
            let script = std::fs::read_to_string(axe).expect("`make tools` installs axe-core");
            self.call("/execute/sync", json!({"script": script, "args": []})).await;
        }
        self.evaluate(
            "axe.run(document, {resultTypes: ['violations'], preload: false}).then(results => results.violations
                .filter(fault => ['serious', 'critical'].includes(fault.impact))
                .map(fault => [fault.id, fault.nodes[0].html, fault.nodes[0].failureSummary]))",
        )
        .await
    }

    pub async fn value(&self, label: &str) -> String {
        self.string(&format!("{}.value", field(label))).await
    }

    /// The error that is tied to the field with this label.
    pub async fn error(&self, label: &str) -> String {
        self.string(&format!(
            "{}.closest('.field').querySelector('.error')?.innerText ?? ''",
            field(label)
        ))
        .await
    }

    async fn element(&self, expression: &str) -> String {
        match self.evaluate(expression).await[ELEMENT].as_str() {
            Some(id) => format!("/element/{id}"),
            None => panic!("nothing is {expression} on this page:\n{}", self.text().await),
        }
    }

    /// The `Cookie` header that the browser would send with this page's requests.
    pub async fn cookies(&self) -> String {
        let cookies = self.session.get("/cookie").await.expect(200);
        let pair =
            |cookie: &Value| ["name", "value"].map(|part| cookie[part].as_str().unwrap()).join("=");
        cookies["value"].as_array().unwrap().iter().map(pair).collect::<Vec<_>>().join("; ")
    }

    /// Script errors and policy violations since the last call.
    pub async fn console_errors(&self) -> Vec<Value> {
        let entries = self.call("/se/log", json!({"type": "browser"})).await;
        entries
            .as_array()
            .unwrap()
            .iter()
            .filter(|entry| entry["source"] != "network")
            .cloned()
            .collect()
    }

    pub async fn emulate(&self, width: u32, color_scheme: &str) {
        let screen =
            json!({"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false});
        self.devtools("Emulation.setDeviceMetricsOverride", screen).await;
        let features =
            json!({"features": [{"name": "prefers-color-scheme", "value": color_scheme}]});
        self.devtools("Emulation.setEmulatedMedia", features).await;
    }

    pub async fn screenshot(&self, path: &Path) {
        let whole_page = "{x: 0, y: 0, width: innerWidth, height: Math.min(document.documentElement.scrollHeight, 4000), scale: 1}";
        let options =
            json!({"captureBeyondViewport": true, "clip": self.evaluate(whole_page).await});
        let image = self.devtools("Page.captureScreenshot", options).await;
        std::fs::write(path, BASE64_STANDARD.decode(image["data"].as_str().unwrap()).unwrap())
            .unwrap();
    }
}

impl Drop for Browser {
    /// The driver leads a process group of its own, with the browser in it.
    fn drop(&mut self) {
        let _ = killpg(Pid::from_raw(self.driver.pid().cast_signed()), Signal::SIGKILL);
    }
}

/// A script for the control whose label begins with this text.
pub fn field(label: &str) -> String {
    format!(
        "[...document.querySelectorAll('label')].find(e => e.textContent.trim().startsWith({}))?.control",
        json!(label)
    )
}
