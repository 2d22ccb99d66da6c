//! Restarts with no gap.

use std::net::{SocketAddr, TcpListener};
use std::os::fd::OwnedFd;
use std::process::Command;

use hookward_tests::database::Kind;
use hookward_tests::eventually;
use hookward_tests::process::{Process, Signal, free_port};
use serde_json::json;

use super::{BOTH, Site, Steady, post, route, source, until_logged};
use crate::run;

fn file() -> String {
    source("stripe", "stripe") + &route("billing", "stripe", "")
}

/// Runs `hookward serve` through another program.
fn through(site: &Site, program: &str, arguments: &[&str]) -> Command {
    let serve = site.command("serve");
    let mut command = Command::new(program);
    command.args(arguments).arg(serve.get_program()).arg("serve").current_dir(site.path(""));
    command.envs(serve.get_envs().filter_map(|(name, value)| Some((name, value?))));
    command
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn twenty_restarts_on_a_shared_port_refuse_and_lose_nothing() {
    for kind in BOTH {
        let site = Site::new(kind).await;
        let top = format!("bind = '127.0.0.1:{}'\nreuse_port = true\n", free_port());
        let (mut server, address) = site.serve(&(top + &file())).await;
        let mut steady = Steady::start(address);
        for _ in 0..20 {
            let (successor, _) = Process::listening(&mut site.command("serve")).await;
            server.signal(Signal::TERM);
            assert!(server.wait().await.success(), "{}", server.stderr());
            server = successor;
            steady.go_on().await;
        }
        steady.finish(&site, "/billing").await;
    }
}

/// The test keeps the socket between processes, as systemd does.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn twenty_restarts_on_an_inherited_socket_refuse_and_lose_nothing() {
    for kind in BOTH {
        let (site, socket) = (Site::new(kind).await, TcpListener::bind("127.0.0.1:0").unwrap());
        site.write(&file());
        let start = || {
            let script = r#"LISTEN_FDS=1 LISTEN_PID=$$ exec "$0" "$1" 3<&0 </dev/null"#;
            let input = OwnedFd::from(socket.try_clone().unwrap());
            Process::start_with_input(&mut through(&site, "sh", &["-c", script]), input.into())
        };
        let (mut server, mut steady) = (start(), Steady::start(socket.local_addr().unwrap()));
        for _ in 0..20 {
            steady.go_on().await;
            server.signal(Signal::TERM);
            assert!(server.wait().await.success(), "{}", server.stderr());
            server = start();
        }
        steady.finish(&site, "/billing").await;
    }
}

#[tokio::test]
async fn systemd_starts_it_for_the_first_delivery() {
    let site = Site::new(Kind::Sqlite).await;
    site.write(&file());
    let address = SocketAddr::from(([127, 0, 0, 1], free_port()));
    let options = ["--listen", &address.to_string(), "--setenv=SECRET", "--setenv=INBOX"];
    let server = Process::start(&mut through(&site, "systemd-socket-activate", &options));
    eventually("systemd listens", async || server.stderr().contains("Listening on")).await;
    assert_eq!(post(address, "/stripe", json!({"id": "a"})).await, 200);
    until_logged(&server, &format!("listening on http://{address}"), 1).await;
    site.until("/billing", 1).await;
}

#[test]
fn systemd_finds_no_fault_in_the_units() {
    let folder = tempfile::tempdir().unwrap();
    let units = [
        ("hookward.service", include_str!("../../../../../packaging/hookward.service")),
        ("hookward.socket", include_str!("../../../../../packaging/hookward.socket")),
    ];
    let complaints = |edit: fn(&str) -> String| {
        let mut command = Command::new("systemd-analyze");
        command.args(["verify", "--man=no"]);
        for (name, text) in units {
            let text =
                edit(text).replace("/usr/local/bin/hookward", env!("CARGO_BIN_EXE_hookward"));
            std::fs::write(folder.path().join(name), text).unwrap();
            command.arg(folder.path().join(name));
        }
        // It goes on to the machine's own units, and succeeds in spite of an unknown key.
        let said = run(&mut command, "").stderr;
        said.lines().filter(|line| line.contains("hookward")).collect::<String>()
    };
    assert_eq!(complaints(str::to_owned), "");
    assert!(complaints(|text| text.replace("Restart=", "Restrat=")).contains("Restrat"));
}
