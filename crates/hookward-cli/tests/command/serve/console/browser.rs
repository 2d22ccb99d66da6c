//! Drives Chromium. Any error in its console fails the test, and so does a breach of the CSP.

use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;

use fantoccini::elements::Element;
use fantoccini::error::CmdError;
use fantoccini::wd::WebDriverCompatibleCommand;
use fantoccini::{Client, ClientBuilder, Locator};
use hookward_tests::process::{Process, free_port};
use hookward_tests::{PATIENCE, eventually};
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::time::{Duration, Instant, sleep};

pub struct Browser {
    pub client: Client,
    /// Chromium calls every reply of 400 or more an error. These words mark those that a test asks for.
    expected: Mutex<Vec<&'static str>>,
    _driver: Process,
    folder: TempDir,
}

/// A command of ChromeDriver's own.
#[derive(Debug)]
struct Extension(&'static str, Value);

impl WebDriverCompatibleCommand for Extension {
    fn endpoint(
        &self,
        base: &url::Url,
        session: Option<&str>,
    ) -> Result<url::Url, url::ParseError> {
        base.join(&format!("session/{}/{}", session.unwrap(), self.0))
    }

    fn method_and_body(&self, _: &url::Url) -> (http::Method, Option<String>) {
        (http::Method::POST, Some(self.1.to_string()))
    }
}

impl Browser {
    /// Its zone is 5½ hours ahead of UTC. Names in `.test` lead to loopback, and no other leads anywhere.
    pub async fn start(runs_scripts: bool) -> Self {
        let (port, folder) = (free_port(), tempfile::tempdir().unwrap());
        let mut command = Command::new("chromedriver");
        command
            .arg(format!("--port={port}"))
            .env("TZ", "Asia/Kolkata")
            .env("TMPDIR", folder.path());
        let driver = Process::start(&mut command);
        eventually("ChromeDriver listens", async || {
            driver.stdout().contains("started successfully")
        })
        .await;
        let mut flags = vec![
            "--headless",
            "--disable-dev-shm-usage",
            "--no-proxy-server",
            "--window-size=1280,900",
            "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            // With a pipe, the browser ends when its driver does.
            "--remote-debugging-pipe",
        ];
        flags.extend(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        let prefs = json!({
            "download.default_directory": folder.path(),
            "profile.managed_default_content_settings.javascript": if runs_scripts { 1 } else { 2 },
        });
        let wanted = json!({
            "goog:chromeOptions": { "args": flags, "prefs": prefs },
            "goog:loggingPrefs": { "browser": "WARNING" },
            "timeouts": { "script": PATIENCE.as_millis() },
        });
        let mut builder = ClientBuilder::new(HttpConnector::new());
        builder.capabilities(wanted.as_object().unwrap().clone());
        let client = builder.connect(&format!("http://127.0.0.1:{port}")).await.unwrap();
        Self { client, expected: Mutex::default(), _driver: driver, folder }
    }

    pub fn expect_error(&self, words: &'static str) {
        self.expected.lock().unwrap().push(words);
    }

    pub async fn open(&self, url: &str) {
        self.client.goto(url).await.unwrap();
        self.check_log().await;
    }

    pub async fn url(&self) -> String {
        self.client.current_url().await.unwrap().into()
    }

    /// It is empty between two pages.
    pub async fn text(&self) -> String {
        let Ok(body) = self.client.find(Locator::Css("body")).await else { return String::new() };
        let text = body.prop("innerText").await.ok().flatten().unwrap_or_default();
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// Waits until the page has these words, and gives all its text.
    pub async fn sees(&self, words: &str) -> String {
        let start = Instant::now();
        loop {
            let text = self.text().await;
            self.check_log().await;
            if text.contains(words) {
                return text;
            }
            assert!(start.elapsed() < PATIENCE, "no {words:?} in {text:.3000}");
            sleep(Duration::from_millis(50)).await;
        }
    }

    /// A second fetch starts only after the page has been changed by the first.
    pub async fn wait_for_refresh(&self) {
        self.run("performance.clearResourceTimings()").await;
        let script = "return performance.getEntriesByType('resource')
            .filter((one) => one.initiatorType === 'fetch').length >= 2";
        eventually("the page refreshes", async || self.run(script).await == true).await;
    }

    /// Presses the first link or button that has just these words, or this label.
    pub async fn press(&self, words: &str) {
        let path = format!(
            "//*[self::a or self::button or self::summary or self::input][normalize-space()='{words}' or @aria-label='{words}']"
        );
        let start = Instant::now();
        while let Err(error) = self.click(Locator::XPath(&path)).await {
            assert!(
                start.elapsed() < PATIENCE,
                "cannot press {words:?}: {error}; {:.3000}",
                self.text().await
            );
            sleep(Duration::from_millis(50)).await;
        }
    }

    /// If that leads to another page, it waits for it. The driver does not always.
    pub async fn click(&self, locator: Locator<'_>) -> Result<(), CmdError> {
        let (page, element) =
            (self.client.find(Locator::Css("body")).await?, self.client.find(locator).await?);
        let leads_on = match &*element.tag_name().await? {
            "a" => element.attr("download").await?.is_none(),
            "button" => element.attr("data-copy").await?.is_none(),
            _ => false,
        };
        element.click().await?;
        eventually("the page is left", async || !leads_on || page.tag_name().await.is_err()).await;
        Ok(())
    }

    pub async fn field(&self, name: &str) -> Element {
        self.client.find(Locator::Css(&format!("[name={name}]"))).await.unwrap()
    }

    pub async fn fill(&self, name: &str, text: &str) {
        let field = self.field(name).await;
        field.clear().await.unwrap();
        field.send_keys(text).await.unwrap();
        let is_sent = text.ends_with('\n');
        eventually("the page is left", async || !is_sent || field.tag_name().await.is_err()).await;
    }

    pub async fn run(&self, script: &str) -> Value {
        self.client.execute(script, Vec::new()).await.unwrap()
    }

    /// The text of each element that fits.
    pub async fn all(&self, selector: &str) -> Vec<String> {
        let script = format!(
            "return [...document.querySelectorAll('{selector}')].map((one) => one.textContent)"
        );
        serde_json::from_value(self.run(&script).await).unwrap()
    }

    pub async fn downloaded(&self, name: &str) -> PathBuf {
        let path = self.folder.path().join(name);
        eventually("the download ends", async || path.exists()).await;
        path
    }

    /// Runs axe-core, in light at a desk's width and in dark at a phone's. Nothing may stick out.
    pub async fn audit(&self) {
        let axe =
            std::fs::read_to_string(std::env::var("AXE_CORE").expect("tests/run sets AXE_CORE"))
                .unwrap();
        self.run(&axe).await;
        let script = "const page = document.documentElement;
            const faults = page.scrollWidth > page.clientWidth ? ['it is wider than the window'] : [];
            return axe.run({ preload: false, resultTypes: ['violations'] }).then(({ violations }) =>
                faults.concat(violations.map((one) => `${one.id}: ${one.nodes[0].failureSummary} ${one.nodes[0].html}`)))";
        for (width, scheme) in [(360, "dark"), (1280, "light")] {
            let metrics =
                json!({ "width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false });
            self.devtools("Emulation.setDeviceMetricsOverride", metrics).await;
            let features =
                json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] });
            self.devtools("Emulation.setEmulatedMedia", features).await;
            assert_eq!(self.run(script).await, json!([]), "{} in {scheme}", self.url().await);
            self.save_picture(scheme).await;
        }
        self.check_log().await;
    }

    /// `SCREENSHOTS` names a folder for a picture of each page that is audited.
    async fn save_picture(&self, scheme: &str) {
        let Some(folder) = std::env::var_os("SCREENSHOTS") else { return };
        let title: String =
            self.all("h1").await[0].chars().filter(char::is_ascii_alphanumeric).take(20).collect();
        let name = format!("{title}-{}-{scheme}.png", self.text().await.len());
        std::fs::write(PathBuf::from(folder).join(name), self.client.screenshot().await.unwrap())
            .unwrap();
    }

    async fn devtools(&self, name: &str, params: Value) {
        self.client
            .issue_cmd(Extension("goog/cdp/execute", json!({ "cmd": name, "params": params })))
            .await
            .unwrap();
    }

    pub async fn errors(&self) -> Vec<String> {
        let log =
            self.client.issue_cmd(Extension("se/log", json!({ "type": "browser" }))).await.unwrap();
        let messages = log
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| entry["message"].as_str().unwrap().to_owned());
        let expected = self.expected.lock().unwrap();
        messages.filter(|message| !expected.iter().any(|words| message.contains(words))).collect()
    }

    async fn check_log(&self) {
        assert_eq!(self.errors().await, [""; 0]);
    }
}
