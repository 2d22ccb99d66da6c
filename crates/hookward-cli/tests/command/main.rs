//! Runs the built command as a user would.

mod alerts;
mod captures;
mod forwarding;
mod inbox;
mod keys;
mod listen;
mod offline;
mod operating;
mod serve;
mod server;
mod service;
mod setup;

use std::io::Write;
use std::process::{Command, Stdio};

use hookward_tests::sender::SECRET;
use serde_json::Value;

/// The command with these arguments, and the usual secret in `SECRET`.
fn hookward(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hookward"));
    command
        .args(words.split_whitespace())
        .env("SECRET", SECRET)
        .env_remove("HOOKWARD_REDIS_URL")
        .env_remove("HOOKWARD_STORE_URL")
        .env_remove("HOOKWARD_FORWARD_URL")
        .env_remove("HOOKWARD_INBOX_URL");
    command
}

#[derive(Debug)]
struct Outcome {
    code: i32,
    stdout: String,
    stderr: String,
}

impl Outcome {
    fn json(&self) -> Value {
        self.stdout.parse().unwrap_or_else(|_| panic!("{self:?}"))
    }
}

fn run(command: &mut Command, input: impl AsRef<[u8]>) -> Outcome {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A command that fails early reads nothing.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let output = child.wait_with_output().unwrap();
    let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
    Outcome {
        code: output.status.code().unwrap(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}
