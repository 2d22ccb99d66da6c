mod boundaries;

use super::request::Request;
use crate::crypto::key::Feed;
use crate::json;
use crate::scheme::plan::template::Part;

/// The bytes that a signature covers, left where they lie in the request.
#[derive(Clone, Copy)]
pub(crate) struct Message<'m> {
    pub parts: &'m [Part],
    pub request: &'m Request<'m>,
    pub timestamp: &'m [u8],
    pub url: &'m str,
    pub form: &'m [u8],
    pub endpoint_id: &'m str,
    /// The body is valid JSON, to be read less its white space.
    pub compact: bool,
}

impl<'m> Message<'m> {
    /// A message with none of the parts that are worked out from the request.
    pub fn new(parts: &'m [Part], request: &'m Request<'m>) -> Self {
        Self { parts, request, timestamp: b"", url: "", form: b"", endpoint_id: "", compact: false }
    }
}

impl Feed for Message<'_> {
    #[inline]
    fn feed(&self, mut sink: impl FnMut(&[u8])) {
        for part in self.parts {
            let bytes = match part {
                Part::Body if self.compact => {
                    json::compact(self.request.body, &mut sink);
                    continue;
                }
                Part::Body => self.request.body,
                Part::Text(text) => text.as_bytes(),
                Part::Form => self.form,
                Part::Timestamp => self.timestamp,
                Part::Header(slot) => self.request.headers.get(*slot).unwrap_or_default(),
                Part::Method => self.request.method.as_bytes(),
                Part::Url => self.url.as_bytes(),
                Part::EndpointId => self.endpoint_id.as_bytes(),
            };
            sink(bytes);
        }
    }
}
