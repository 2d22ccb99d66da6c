//! The stored format, version 1, and the command for each change to a record.
//!
//! The key is `hw1:` and the event key's text. The value is `c:` and the owner's token in hex while
//! claimed, and `1` once done. Redis shares small integers, so a done record's value is free.

use std::time::Duration;

use hookward::EventKey;
use hookward::store::{Claim, Owner, StoreError};
use redis::{Arg, Cmd, RedisWrite, Value};

const DONE: &str = "1";

// The scripts are sent whole each time. They are short and off the usual path, and cannot be
// flushed away.
const EXPIRE_IF_EQUAL: &str = "if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('PEXPIRE', KEYS[1], ARGV[2]) end return 0";
const DELETE_IF_EQUAL: &str =
    "if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('DEL', KEYS[1]) end return 0";

pub(crate) fn claimed_by(owner: Owner) -> String {
    ["c:", const_hex::Buffer::<16>::new().format(owner.as_bytes())].concat()
}

pub(crate) fn claim(key: &EventKey, claimed: &str, lease: Duration) -> Cmd {
    on_key(&["SET"], key)
        .arg(claimed)
        .arg("NX")
        .arg("GET")
        .arg("PX")
        .arg(milliseconds(lease))
        .take()
}

/// Reads the answer to [`claim`], which is the value that was there before.
pub(crate) fn found(before: &Value, claimed: &str) -> Result<Claim, StoreError> {
    match before {
        Value::Nil => Ok(Claim::Acquired),
        Value::BulkString(value) if value == claimed.as_bytes() => Ok(Claim::Acquired),
        Value::BulkString(value) if value == DONE.as_bytes() => Ok(Claim::Done),
        Value::BulkString(value) if value.starts_with(b"c:") => Ok(Claim::Running),
        _ => Err(StoreError::new("a key under hw1: holds something that is not a hookward record")),
    }
}

pub(crate) fn renew(key: &EventKey, claimed: &str, lease: Duration) -> Cmd {
    on_key(&["EVAL", EXPIRE_IF_EQUAL, "1"], key).arg(claimed).arg(milliseconds(lease)).take()
}

pub(crate) fn complete(key: &EventKey, retention: Duration) -> Cmd {
    on_key(&["SET"], key).arg(DONE).arg("PX").arg(milliseconds(retention)).take()
}

pub(crate) fn release(key: &EventKey, claimed: &str) -> Cmd {
    on_key(&["EVAL", DELETE_IF_EQUAL, "1"], key).arg(claimed).take()
}

pub(crate) fn forget(key: &EventKey) -> Cmd {
    release(key, DONE)
}

pub(crate) fn read(key: &EventKey) -> Cmd {
    on_key(&["GET"], key)
}

/// A harmless command that goes to the same server as `command`.
pub(crate) fn read_key_of(command: &Cmd) -> Option<Cmd> {
    command.args_iter().find_map(|argument| match argument {
        Arg::Simple(name) if name.starts_with(b"hw1:") => Some(redis::cmd("GET").arg(name).take()),
        _ => None,
    })
}

/// Reads the answer to [`read`].
pub(crate) fn is_done(value: &Value) -> bool {
    matches!(value, Value::BulkString(value) if value == DONE.as_bytes())
}

/// Reads the answer to [`renew`] or [`forget`].
pub(crate) fn was_changed(answer: &Value) -> bool {
    *answer == Value::Int(1)
}

/// Starts a command, with room for the rest of a claim so that it is allocated once.
fn on_key(words: &[&str], key: &EventKey) -> Cmd {
    let mut command = Cmd::with_capacity(7, 96);
    command.arg(words).write_arg_fmt(format_args!("hw1:{key}"));
    command
}

/// Redis refuses zero, and anything that overflows when added to its clock.
fn milliseconds(time: Duration) -> u64 {
    time.as_millis().clamp(1, 1 << 52) as u64
}
