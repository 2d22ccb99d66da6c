//! Checks the password, and signs the cookie that stands for it.
//!
//! The cookie is its expiry and an HMAC of that under the password. So it holds in every process of
//! a fleet, and ends when the password changes.

use std::sync::Mutex;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hmac::{Hmac, KeyInit, Mac};
use hookward::{Secret, recovery};
use http::HeaderMap;
use http::header::{COOKIE, ORIGIN};
use sha2::Sha256;
use tokio::time::Instant;

use crate::lock;

const NAME: &str = "hookward_console";
const COOKIE_LIFE: Duration = Duration::from_secs(12 * 3600);

/// Wrong guesses are counted for everybody together, as a proxy hides who makes them.
const FREE_GUESSES: u32 = 5;
const GUESS_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) struct Password {
    mac: Hmac<Sha256>,
    /// When all the wrong guesses so far will have been forgiven.
    forgiven_at: Mutex<Instant>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Right,
    Wrong,
    /// The guess was not looked at.
    TooMany,
}

impl Password {
    pub fn new(password: &Secret) -> Self {
        Self { mac: keyed(recovery::expose(password)), forgiven_at: Instant::now().into() }
    }

    pub fn check(&self, guess: &str) -> Verdict {
        let (mut forgiven_at, now) = (lock(&self.forgiven_at), Instant::now());
        if *forgiven_at > now + GUESS_INTERVAL * (FREE_GUESSES - 1) {
            return Verdict::TooMany;
        }
        // Comparing two MACs takes the same time whatever the password and its length.
        if self.mac.clone().verify(&keyed(guess.as_bytes()).finalize().into_bytes()).is_ok() {
            return Verdict::Right;
        }
        *forgiven_at = now.max(*forgiven_at) + GUESS_INTERVAL;
        Verdict::Wrong
    }

    /// With no `Path`, a browser keeps it to the console's own prefix.
    pub fn cookie(&self, request: &HeaderMap, now: SystemTime) -> String {
        let expiry = seconds(now + COOKIE_LIFE).to_string();
        let tag = const_hex::encode(self.mac_of(&expiry).finalize().into_bytes());
        let has_tls =
            request.get(ORIGIN).is_some_and(|origin| origin.as_bytes().starts_with(b"https:"));
        let (life, secure) = (COOKIE_LIFE.as_secs(), if has_tls { "; Secure" } else { "" });
        format!("{NAME}={expiry}.{tag}; Max-Age={life}; HttpOnly; SameSite=Lax{secure}")
    }

    pub fn cleared_cookie() -> String {
        format!("{NAME}=; Max-Age=0; HttpOnly; SameSite=Lax")
    }

    pub fn has_signed_in(&self, request: &HeaderMap, now: SystemTime) -> bool {
        let is_valid = |cookie: &[u8]| {
            let value =
                str::from_utf8(cookie).ok()?.trim().strip_prefix(NAME)?.strip_prefix('=')?;
            let (expiry, tag) = value.split_once('.')?;
            self.mac_of(expiry).verify_slice(&const_hex::decode(tag).ok()?).ok()?;
            Some(expiry.parse::<u64>().ok()? > seconds(now))
        };
        let lines = request.get_all(COOKIE).into_iter();
        let mut cookies = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
        cookies.any(|cookie| is_valid(cookie) == Some(true))
    }

    fn mac_of(&self, expiry: &str) -> Hmac<Sha256> {
        self.mac.clone().chain_update("hookward console until ").chain_update(expiry)
    }
}

fn keyed(key: &[u8]) -> Hmac<Sha256> {
    Hmac::new_from_slice(key).expect("an HMAC takes a key of any length")
}

fn seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn password(text: &str) -> Password {
        Password::new(&Secret::from_bytes(text).unwrap())
    }

    #[tokio::test(start_paused = true)]
    async fn after_five_wrong_guesses_one_is_heard_every_five_seconds() {
        let password = password("open sesame");
        for guess in ["", "open", "open sesame ", "Open sesame", "x"] {
            assert_eq!(password.check(guess), Verdict::Wrong);
        }
        assert_eq!(password.check("open sesame"), Verdict::TooMany);
        tokio::time::advance(GUESS_INTERVAL).await;
        assert_eq!([password.check("x"), password.check("x")], [Verdict::Wrong, Verdict::TooMany]);
        tokio::time::advance(GUESS_INTERVAL).await;
        assert_eq!(password.check("open sesame"), Verdict::Right);
    }

    #[tokio::test]
    async fn a_cookie_holds_until_it_expires_and_only_under_its_password() {
        let now = UNIX_EPOCH + Duration::from_secs(1_000_000);
        let over_tls = HeaderMap::from_iter([(ORIGIN, "https://a.example".parse().unwrap())]);
        let set = password("one").cookie(&over_tls, now);
        assert!(set.ends_with("; Secure"));
        let cookie = set.split(';').next().unwrap();
        let holds = |text: &str, cookie: &str, time| {
            let line =
                http::HeaderValue::from_bytes(format!("other=é; {cookie}").as_bytes()).unwrap();
            password(text).has_signed_in(&HeaderMap::from_iter([(COOKIE, line)]), time)
        };
        assert!(holds("one", cookie, now + COOKIE_LIFE / 2));
        assert!(!holds("one", cookie, now + COOKIE_LIFE));
        assert!(!holds("two", cookie, now));
        assert!(!holds("one", &cookie.replace("=1", "=9"), now));
        assert!(!holds("one", &cookie[..cookie.len() - 2], now));
    }
}
