use std::sync::LazyLock;

use arbitrary::{Result, Unstructured};
use hookward::{Receiver, Verifier};

use crate::receive::receive;
use crate::sender::{ALL, NOW, Sender, at};
use crate::{forgery, one_in, recut, tokens, values};

type Lines = Vec<(String, String)>;

type Target = (&'static Sender, Verifier, Receiver);

static WITH_SECRETS: LazyLock<Vec<Target>> = LazyLock::new(|| targets(false));
static WITH_PUBLIC_KEYS: LazyLock<Vec<Target>> = LazyLock::new(|| targets(true));

fn targets(has_public_key: bool) -> Vec<Target> {
    let target = |sender: &'static Sender| {
        let verifier = sender.builder().without_tolerance().build().unwrap();
        (sender, verifier.clone(), Receiver::builder(verifier).build().unwrap())
    };
    let signs_bytes = |sender: &&Sender| {
        sender.scheme.algorithms().next().is_some()
            && !values::is_for(sender)
            && !tokens::is_for(sender)
    };
    let senders = ALL.iter().filter(|sender| sender.has_public_key() == has_public_key);
    senders.filter(signs_bytes).map(target).collect()
}

/// What was signed verifies, a change to it does not, no other cut of the signed bytes does
/// either, and a respelled signature keeps its event key.
pub fn only_the_original_verifies(data: &[u8]) {
    let input = &mut Unstructured::new(data);
    let _ = match input.int_in_range(0..=3) {
        // This verifies hundreds of cuts.
        _ if one_in(16, data) => recut::check(input),
        Ok(0) => values::check(input),
        _ => check(&WITH_SECRETS, input),
    };
}

/// The same for public keys, whose arithmetic would slow the other targets down.
pub fn only_the_original_verifies_under_a_public_key(data: &[u8]) {
    let input = &mut Unstructured::new(data);
    let _ = match input.int_in_range(0..=3) {
        Ok(0) => check(&WITH_PUBLIC_KEYS, input),
        Ok(1) => forgery::check(&forgery::WITH_PUBLIC_KEYS, input),
        _ => tokens::check(&tokens::WITH_PUBLIC_KEYS, input),
    };
}

fn check(targets: &[Target], input: &mut Unstructured<'_>) -> Result<()> {
    let (sender, verifier, receiver) = input.choose(targets)?;
    let time = NOW + u64::from(input.arbitrary::<u16>()?);
    let (place, mask, spelling): (u16, u8, u8) =
        (input.arbitrary()?, input.int_in_range(1..=255)?, input.arbitrary()?);
    // These senders' bodies are JSON objects, and that is how their signed bytes show where one lies.
    let is_braced = ["cloudinary", "coinbase-cdp", "x"].contains(&sender.scheme.name());
    let change: u8 = input.int_in_range(0..=2)?;
    // Past a few hash blocks, a longer body reaches no new code.
    let body = input.bytes(input.len().min(256))?;
    let body = &if is_braced { [b"{", body, b"}"].concat() } else { body.to_vec() }[..];
    if body.starts_with(b"\x1F\x8B") {
        return Ok(());
    }
    // Twilio signs a form's fields and not its bytes, so here every body is covered by its hash.
    let signer = sender.signer().id("msg_1").header("content-type", "application/json");
    let sign = |signer: &hookward::Signer| {
        let request = signer.sign(body.to_vec()).unwrap();
        let line = |(name, value): (&http::HeaderName, &http::HeaderValue)| {
            (name.to_string(), value.to_str().unwrap().into())
        };
        let signature = request.headers().values().position(|value| value.is_sensitive()).unwrap();
        (
            request.headers().iter().map(line).collect::<Lines>(),
            signature,
            request.uri().to_string(),
        )
    };
    let (headers, signature, url) = sign(&signer.clone().time(at(time)));
    let verifies =
        |headers: &Lines, body: &[u8]| verifier.verify_request("POST", &url, headers, body).is_ok();
    // Such a body could as well be more of the URL.
    if sender.scheme.name() == "hubspot" && matches!(body, [b'?' | b'/' | b':', ..]) {
        return Ok(());
    }
    assert!(verifies(&headers, body), "the original was refused");

    if change == 0 {
        let mut altered = body.to_vec();
        match altered.get_mut(usize::from(place) % (body.len() + 1)) {
            Some(byte) => *byte ^= mask,
            None => altered.push(mask),
        }
        let is_only_respaced = crate::json::without_white_space(&altered) == body;
        let may_pass = is_only_respaced && ["surfsight", "zoom"].contains(&sender.scheme.name());
        assert!(may_pass || !verifies(&headers, &altered), "an altered body verified");
    } else if change == 1 {
        // Another request's signed headers, under this request's signature.
        for other in [signer.clone().time(at(time + 1)), signer.clone().time(at(time)).id("msg_2")]
        {
            let (mut mixed, ..) = sign(&other);
            if mixed[signature] != headers[signature] {
                let ours = &headers[signature].1;
                let start =
                    ours.find([',', ';']).filter(|_| ours.contains(&time.to_string())).unwrap_or(0);
                mixed[signature].1.replace_range(start.., &ours[start..]);
                assert!(!verifies(&mixed, body), "an altered timestamp or id verified");
            }
        }
    } else {
        let mut respelled = headers.clone();
        respell(&mut respelled, signature, spelling);
        assert!(verifies(&respelled, body), "a respelled signature was refused: {respelled:?}");
        let keys = |headers: &Lines| {
            receive(receiver, "POST", &url, headers, body)
                .map(|webhook| webhook.event_keys().to_vec())
        };
        let has_no_key = || keys(&headers) != keys(&headers);
        assert!(
            keys(&respelled) == keys(&headers) || has_no_key(),
            "a respelled signature changed the event key"
        );
    }
    Ok(())
}

fn respell(headers: &mut Lines, index: usize, spelling: u8) {
    let (name, mut value) = headers[index].clone();
    let hex_digits = value.bytes().rev().take_while(u8::is_ascii_hexdigit).count();
    if spelling & 1 != 0 && hex_digits >= 64 {
        let start = value.len() - hex_digits;
        value[start..].make_ascii_uppercase();
    }
    if spelling & 2 != 0 {
        value.truncate(value.trim_end_matches('=').len());
    }
    if spelling & 4 != 0 {
        // Recurly's first entry is its timestamp.
        let before = if name == "recurly-signature" { "" } else { "v9=unknown, " };
        value = format!("{before}{value} ,\tv9,unknown");
    }
    if spelling & 8 != 0 {
        value = format!("{value}, {value}");
    }
    if spelling & 16 != 0 {
        headers.push((name.to_uppercase(), value.clone()));
    }
    headers[index].1 = value;
}
