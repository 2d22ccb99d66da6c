//! Allows one reading of the signed bytes.
//!
//! A signature covers fields that were joined, so it fits every other way of cutting the same
//! bytes: `a` and `{"n":1.5}` under `{header:id}.{body}` are also `a.{"n":1` and `5}`. Here the
//! fields are read again from the joined bytes alone, from both ends towards the body, and a request
//! passes only if it was cut just so. The sender's cut is taken to be the one where:
//!
//! 1. a field ends at the first timestamp after it, if the timestamp can be recognised;
//! 2. otherwise, the field next to the body ends where JSON begins;
//! 3. otherwise, a field ends at the first separator.

use super::Message;
use crate::crypto::key::Feed;
use crate::scheme::plan::recipe::Recipe;
use crate::scheme::plan::table::Slot;
use crate::scheme::plan::template::Part;
use crate::scheme::{Signature, TimeFormat};
use crate::verify::engine::Engine;
use crate::verify::request::conflicting;
use crate::verify::request::url::PublicUrl;
use crate::{VerifyError, json};

const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

/// This many bytes are enough to see whether JSON begins.
const LOOK_AHEAD: usize = 64;

/// A stretch of the signed bytes, by what decides its length.
#[derive(Clone, Copy)]
enum Piece<'a> {
    Text(&'a [u8]),
    Sized(usize),
    Time(TimeFormat),
    Method,
    Free(Field),
    Body,
    Form,
}

/// A stretch whose length the request chooses.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Field {
    Header(Slot),
    /// All of a URL after `://`.
    Address,
    /// What follows a URL that is otherwise known. It may be empty.
    Query,
}

/// The end of the signed bytes from which they are read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Front,
    Back,
}

impl Engine {
    /// Checks the cut of a message whose signature has matched.
    #[inline(never)]
    pub(crate) fn check_boundaries(
        &self,
        signature: &Signature,
        recipe: &Recipe,
        message: &Message<'_>,
    ) -> Result<(), VerifyError> {
        let pieces = self.pieces(signature, recipe, message)?;
        if !pieces.iter().any(|(piece, _)| matches!(piece, Piece::Free(_) | Piece::Method)) {
            return Ok(());
        }
        let mut joined = Vec::with_capacity(pieces.iter().map(|(_, length)| length).sum());
        message.feed(|bytes| joined.extend_from_slice(bytes));

        let reader = |side: Side| Reader { engine: self, side };
        let backwards: Vec<(Piece<'_>, usize)> = pieces.iter().rev().copied().collect();
        let rest = reader(Side::Back).read(&backwards, &joined)?;
        reader(Side::Front).read(&pieces, rest).map(drop)
    }

    /// Each piece, with the length that the request gave it.
    fn pieces<'m>(
        &self,
        signature: &Signature,
        recipe: &Recipe,
        message: &Message<'m>,
    ) -> Result<Vec<(Piece<'m>, usize)>, VerifyError> {
        let text = |text: &'m str| (Piece::Text(text.as_bytes()), text.len());
        let format = self.scheme.spec().timestamp.as_ref().map(|time| time.format);
        let mut pieces = Vec::new();
        let mut is_past_body = false;
        for part in message.parts {
            is_past_body |= part.is_content();
            let piece = match *part {
                Part::Text(ref literal) => text(literal),
                Part::EndpointId => text(message.endpoint_id),
                Part::Timestamp => {
                    (Piece::Time(format.unwrap_or_default()), message.timestamp.len())
                }
                Part::Method => (Piece::Method, message.request.method.len()),
                Part::Body => (Piece::Body, message.request.body.len()),
                Part::Form => (Piece::Form, message.form.len()),
                Part::Header(slot) => {
                    let length = message.request.headers.get(slot).unwrap_or_default().len();
                    match recipe.length_of(slot) {
                        None => (Piece::Free(Field::Header(slot)), length),
                        Some(declared) if declared == length => (Piece::Sized(length), length),
                        Some(_) => return Err(conflicting(self.scheme.plan(), slot)),
                    }
                }
                Part::Url => {
                    let url = message.url;
                    let is_whole = matches!(self.url, Some(PublicUrl::Whole(_)));
                    let (known, field) = match signature.url_rule {
                        None if is_whole => {
                            pieces.push(text(url));
                            continue;
                        }
                        _ if is_whole && !is_past_body => {
                            (url.find('?').unwrap_or(url.len()), Field::Query)
                        }
                        _ => (url.find("://").map_or(0, |start| start + 3), Field::Address),
                    };
                    pieces.push(text(&url[..known]));
                    (Piece::Free(field), url.len() - known)
                }
            };
            pieces.push(piece);
        }
        // With no body, the last field of free length takes what the others leave.
        let last = pieces.iter_mut().rfind(|(piece, _)| matches!(piece, Piece::Free(_)));
        if let Some((piece, _)) = last.filter(|_| !is_past_body) {
            *piece = Piece::Body;
        }
        Ok(pieces)
    }
}

struct Reader<'e> {
    engine: &'e Engine,
    side: Side,
}

impl Reader<'_> {
    /// Checks each length up to the body, and returns the bytes that are left.
    fn read<'b>(
        &self,
        pieces: &[(Piece<'_>, usize)],
        mut bytes: &'b [u8],
    ) -> Result<&'b [u8], VerifyError> {
        for (index, &(piece, length)) in pieces.iter().enumerate() {
            let expected = match piece {
                Piece::Body | Piece::Form => break,
                Piece::Free(field) => self.length_of(field, length, &pieces[index + 1..], bytes),
                Piece::Method => self.skip(piece, bytes).map(|rest| bytes.len() - rest.len()),
                Piece::Text(_) | Piece::Sized(_) | Piece::Time(_) => Some(length),
            };
            bytes = match (self.split(bytes, length), piece) {
                (Some((_, rest)), _) if expected == Some(length) => rest,
                (_, Piece::Free(Field::Header(slot))) => {
                    return Err(conflicting(self.engine.scheme.plan(), slot));
                }
                _ => return Err(VerifyError::AmbiguousUrl),
            };
        }
        Ok(bytes)
    }

    /// How long `field` must be, if `bytes` begin with it and `next` follows it.
    fn length_of(
        &self,
        field: Field,
        claimed: usize,
        next: &[(Piece<'_>, usize)],
        bytes: &[u8],
    ) -> Option<usize> {
        let is_open =
            |piece: &Piece<'_>| matches!(piece, Piece::Free(_) | Piece::Body | Piece::Form);
        let fence: Vec<Piece<'_>> =
            next.iter().map(|pair| pair.0).take_while(|p| !is_open(p)).collect();
        let (beyond, _) = next.get(fence.len())?;
        let has_time = fence.iter().any(|piece| matches!(piece, Piece::Time(_)));
        let has_separator = fence.iter().any(|piece| {
            matches!(piece, Piece::Text(_) | Piece::Method | Piece::Time(TimeFormat::Rfc3339))
        });
        // A signed form has nothing between its own fields either, so no rule could hold.
        if !has_separator && matches!(beyond, Piece::Form) {
            return Some(claimed);
        }
        // Only `?`, `/` or `:` can continue a whole URL.
        if field == Field::Query && !matches!(bytes, [b'?' | b'/' | b':', ..]) {
            return Some(0);
        }
        let after = |fence: &[Piece<'_>], length: usize| {
            fence
                .iter()
                .try_fold(self.split(bytes, length)?.1, |rest, &piece| self.skip(piece, rest))
        };

        if matches!(beyond, Piece::Body) && !(has_time && has_separator) {
            let may_hold = |length: &usize| {
                self.split(bytes, length - 1)
                    .and_then(|(_, rest)| self.split(rest, 1))
                    .is_some_and(|(byte, _)| field.may_hold(byte[0], has_separator))
            };
            // A header could swallow a body that is not JSON, so only a URL may come with none.
            let is_body = |rest: &[u8]| match field {
                Field::Address | Field::Query if rest.is_empty() => !has_separator,
                _ => self.is_edge_of_json(rest),
            };
            let mut lengths = (1..).take_while(may_hold);
            if let Some(length) = lengths.find(|&length| after(&fence, length).is_some_and(is_body))
            {
                return Some(length);
            }
        }
        let first = |fence: &[Piece<'_>]| (0..=bytes.len()).find(|&at| after(fence, at).is_some());
        match fence[..] {
            _ if !has_separator => None,
            // With a clock that stands in 1970, say, there is no timestamp to go by.
            [separator @ Piece::Text(_), ..] => first(&fence).or_else(|| first(&[separator])),
            _ => first(&fence),
        }
    }

    /// What is left of `bytes` if they begin with `piece`.
    fn skip<'b>(&self, piece: Piece<'_>, bytes: &'b [u8]) -> Option<&'b [u8]> {
        let strip = |text: &[u8]| self.split(bytes, text.len()).filter(|cut| cut.0 == text);
        let (_, rest) = match piece {
            Piece::Text(text) => strip(text),
            Piece::Sized(length) => self.split(bytes, length),
            Piece::Time(format) => format
                .plausible_lengths()
                .filter_map(|length| self.split(bytes, length))
                .find(|(text, _)| format.is_plausible(text)),
            Piece::Method => {
                let listed = self.engine.scheme.spec().methods.iter().map(String::as_str);
                let matching = listed.chain(METHODS).filter_map(|name| strip(name.as_bytes()));
                matching.max_by_key(|(name, _)| name.len())
            }
            Piece::Free(_) | Piece::Body | Piece::Form => None,
        }?;
        Some(rest)
    }

    fn is_edge_of_json(&self, bytes: &[u8]) -> bool {
        let edge = self.split(bytes, LOOK_AHEAD).map_or(bytes, |(edge, _)| edge);
        match (self.side, json::without_bom(edge).trim_ascii()) {
            (Side::Front, [b'[', rest @ ..]) => !continues_url(rest),
            (Side::Front, [b'{', ..]) | (Side::Back, [.., b'}' | b']']) => true,
            _ => false,
        }
    }

    /// The `length` bytes at this side, and the rest.
    fn split<'b>(&self, bytes: &'b [u8], length: usize) -> Option<(&'b [u8], &'b [u8])> {
        match self.side {
            Side::Front => bytes.split_at_checked(length),
            Side::Back => {
                let (rest, taken) = bytes.split_at(bytes.len().checked_sub(length)?);
                Some((taken, rest))
            }
        }
    }
}

impl Field {
    /// Where a separator could end the field too, only what looks like an id may run past it.
    fn may_hold(self, byte: u8, has_separator: bool) -> bool {
        match self {
            Self::Header(_) if has_separator => {
                byte.is_ascii_alphanumeric() || b"-_.:/+=@|~".contains(&byte)
            }
            Self::Header(_) => !byte.is_ascii_control(),
            Self::Address | Self::Query => !byte.is_ascii_control() && byte != b' ',
        }
    }
}

/// Whether the `[` in front of `rest` is that of `?ids[0]=1` or `https://[::1]/`.
fn continues_url(rest: &[u8]) -> bool {
    let is_inside = |byte: &&u8| byte.is_ascii_alphanumeric() || b"_-.:".contains(byte);
    let inside = rest.iter().take_while(is_inside).count();
    matches!(rest[inside..], [b']', b'=' | b'[' | b'/' | b':', ..])
}
