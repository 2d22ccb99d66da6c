//! The event that AWS Lambda gets for a request: formats 1.0 and 2.0, and a load balancer's.

use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Capture, from_base64, read};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Event {
    http_method: Option<String>,
    path: Option<String>,
    raw_path: Option<String>,
    raw_query_string: Option<String>,
    query_string_parameters: Option<Pairs>,
    multi_value_query_string_parameters: Option<Pairs>,
    headers: Option<Pairs>,
    multi_value_headers: Option<Pairs>,
    request_context: Option<Context>,
    body: Option<String>,
    is_base64_encoded: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Context {
    domain_name: Option<String>,
    /// Unlike the event's own, it has the stage in front.
    path: Option<String>,
    http: Option<Http>,
    elb: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Http {
    method: String,
}

pub fn parse(text: &str) -> Result<Capture, String> {
    let event: Event = read(text, "Lambda event")?;
    let context = event.request_context.unwrap_or_default();
    let is_second = event.raw_path.is_some() || context.http.is_some();
    let query = event.raw_query_string.unwrap_or_else(|| {
        let fields =
            either(event.multi_value_query_string_parameters, event.query_string_parameters);
        match context.elb {
            // A load balancer leaves the parameters encoded.
            Some(_) => fields
                .iter()
                .map(|(name, value)| format!("{name}={value}"))
                .collect::<Vec<_>>()
                .join("&"),
            None => form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish(),
        }
    });
    let origin = context.domain_name.map(|host| format!("https://{host}")).unwrap_or_default();
    let path = event.raw_path.or(context.path).or(event.path).unwrap_or_else(|| "/".into());
    let body = event.body.unwrap_or_default();
    let headers = either(event.multi_value_headers, event.headers);
    let capture = Capture {
        format: if is_second { "an AWS Lambda event (2.0)" } else { "an AWS Lambda event (1.0)" },
        method: event
            .http_method
            .or(context.http.map(|http| http.method))
            .unwrap_or_else(|| "POST".into()),
        target: format!("{origin}{path}{}{query}", if query.is_empty() { "" } else { "?" }),
        headers: headers.into_iter().map(|(name, value)| (name, value.into())).collect(),
        body: if event.is_base64_encoded == Some(true) { from_base64(&body)? } else { body.into() },
        lack: None,
    };
    Ok(capture.measured())
}

/// Every value where the event lists them, and otherwise the last of each name.
fn either(lists: Option<Pairs>, singles: Option<Pairs>) -> Vec<(String, String)> {
    let mut pairs = lists.unwrap_or_default().0;
    let listed: std::collections::HashSet<String> =
        pairs.iter().map(|pair| pair.0.to_lowercase()).collect();
    pairs.extend(
        singles
            .unwrap_or_default()
            .0
            .into_iter()
            .filter(|pair| !listed.contains(&pair.0.to_lowercase())),
    );
    pairs
}

/// An object of strings or lists of them. It keeps its order, which a signed URL depends on.
#[derive(Default)]
struct Pairs(Vec<(String, String)>);

impl<'t> Deserialize<'t> for Pairs {
    fn deserialize<D: Deserializer<'t>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_map(Self::default())
    }
}

impl<'t> Visitor<'t> for Pairs {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'t>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some((name, raw)) = members.next_entry::<String, &RawValue>()? {
            let values = match raw.get() {
                list if list.starts_with('[') => serde_json::from_str(list),
                one => serde_json::from_str::<Option<String>>(one).map(Vec::from_iter),
            };
            let values: Vec<String> = values.map_err(serde::de::Error::custom)?;
            // The name is copied for each value, so a long one would multiply the input.
            if name.len() > 256 || self.0.len() + values.len() > super::MAX_HEADERS {
                return Err(serde::de::Error::custom("too large"));
            }
            self.0.extend(values.into_iter().map(|value| (name.clone(), value)));
        }
        Ok(self)
    }
}
