mod signature;
mod token;

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::time::SystemTime;

use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::{HeaderMap, HeaderName, HeaderValue};

use crate::clock::since_epoch;
use crate::scheme::Source;
use crate::scheme::rule::Draft;
use crate::urls::split_query;
use crate::verify::credential;
use crate::verify::extended::{account, payload};
use crate::verify::keys::Material;
use crate::verify::request::form;
use crate::{ConfigError, Scheme, Secret, json};

/// Makes requests as a sender would, for testing handlers.
///
/// ```
/// use hookward::{Secret, Signer, senders};
///
/// let signer = Signer::new(senders::standard_webhooks(), Secret::from_text("whsec_c2VjcmV0")?);
/// let request = signer.id("msg_1").url("/hook").sign(r#"{"type":"invoice.paid"}"#)?;
/// assert_eq!(request.headers()["webhook-id"], "msg_1");
/// # Ok::<(), hookward::ConfigError>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Signer {
    scheme: Scheme,
    material: Material,
    method: String,
    url: String,
    id: Option<String>,
    key_id: Option<String>,
    time: Option<SystemTime>,
    headers: Vec<(String, String)>,
}

impl Signer {
    /// A signer with the sender's secret. For a public-key algorithm that is a private key of
    /// your own, in PEM or encoded as the public key is. For the App Store, the PEM also has the
    /// key's chain: its certificate, the intermediate and the root.
    pub fn new(scheme: Scheme, secret: Secret) -> Self {
        Self {
            method: scheme.spec().methods[0].clone(),
            scheme,
            material: Material { secrets: vec![secret], ..Material::default() },
            url: "/".into(),
            id: None,
            key_id: None,
            time: None,
            headers: Vec::new(),
        }
    }

    /// The credential, for a scheme that requires one on top of its signature.
    pub fn credential(mut self, credential: Secret) -> Self {
        self.material.credentials = vec![credential];
        self
    }

    /// The endpoint's id, for signatures that cover one.
    pub fn endpoint_id(mut self, id: impl Into<String>) -> Self {
        self.material.endpoint_id = Some(id.into());
        self
    }

    /// The value of one of the scheme's [settings](Scheme::settings). It is written where the
    /// sender would, unless the body or a header has one already.
    pub fn setting(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.material.settings.push((name.into(), value.into()));
        self
    }

    /// The `kid` in a token's header. Default: none.
    pub fn key_id(mut self, id: impl Into<String>) -> Self {
        self.key_id = Some(id.into());
        self
    }

    /// The HTTP method. Default: the scheme's first.
    pub fn method(mut self, method: impl AsRef<str>) -> Self {
        self.method = method.as_ref().into();
        self
    }

    /// The request's URI; the whole public URL for schemes that sign it. Default: `/`.
    pub fn url(mut self, url: impl Into<String>) -> Self {
        self.url = url.into();
        self
    }

    /// The event's id, for schemes that send it in a header. Default: a new one for each request.
    pub fn id(mut self, id: impl Into<String>) -> Self {
        self.id = Some(id.into());
        self
    }

    /// The time of sending. Default: now. A timestamp inside the body is left as it is.
    pub fn time(mut self, time: SystemTime) -> Self {
        self.time = Some(time);
        self
    }

    /// Adds a header, such as the event's type. Without a `Content-Type`, the body decides it.
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Makes the request that delivers `body`. Where the sender puts its signature in the body, or
    /// its JSON in a form or a token, the request's body differs from this one.
    ///
    /// # Errors
    /// If the secret does not suit the scheme, or something that it signs is missing or invalid.
    pub fn sign(&self, body: impl Into<Bytes>) -> Result<http::Request<Bytes>, ConfigError> {
        let body = body.into();
        let form = self.wrap(&body);
        let mut headers = self.unsigned_headers(form.as_ref().unwrap_or(&body))?;
        if form.is_some() {
            headers.insert(CONTENT_TYPE, HeaderValue::from_static(form::CONTENT_TYPE));
        }
        let mut draft = Draft {
            headers,
            body: form.unwrap_or(body),
            lead: String::new(),
            settings: account::settings(&self.scheme, &self.material.settings)?,
            time: since_epoch(self.time.unwrap_or_else(SystemTime::now)),
        };
        self.add_account(&mut draft);
        let mut url = self.url.clone();
        if let Some(field) = self.scheme.spec().credential_field() {
            self.add_field_credential(field, &mut draft, &mut url)?;
        } else if !self.scheme.spec().signatures.is_empty() {
            self.add_signature(&mut draft, &mut url)?;
        }
        let mut request = http::Request::new(draft.body);
        *request.method_mut() =
            self.method.parse().map_err(|_| ConfigError::new("the method is not valid"))?;
        *request.headers_mut() = draft.headers;
        *request.uri_mut() = url.parse().map_err(|_| ConfigError::new("the URL is not valid"))?;
        Ok(request)
    }

    fn add_field_credential(
        &self,
        field: &Source,
        draft: &mut Draft,
        url: &mut String,
    ) -> Result<(), ConfigError> {
        let secret = str::from_utf8(self.material.secrets[0].expose())
            .map_err(|_| ConfigError::new("a credential in a field must be text"))?;
        let place = field.words().1;
        if let Source::Query(_) = field {
            let (path, query) = split_query(url);
            *url = format!("{path}?{}", form::with_field(query.as_bytes(), place, secret));
            return Ok(());
        }
        let batch = self.scheme.batch().unwrap_or_default();
        let items = self.scheme.batch().and_then(|pointer| json::elements(&draft.body, pointer));
        let pointers: Vec<String> = match items {
            Some(items) => {
                (0..items.len()).map(|index| format!("{batch}/{index}{place}")).collect()
            }
            None => vec![place.into()],
        };
        for pointer in pointers {
            let body = json::edit::set(&draft.body, &pointer, secret);
            draft.body = body
                .ok_or_else(|| {
                    ConfigError::new(format!("the body is not JSON with room for {field}"))
                })?
                .into();
        }
        Ok(())
    }

    fn add_account(&self, draft: &mut Draft) {
        for setting in self.scheme.settings() {
            let Some(value) = draft.settings.values(&setting.name).next().map(str::to_owned) else {
                continue;
            };
            match &setting.binds {
                Some(Source::Header(name)) => draft.supply_header(name, &value),
                Some(Source::Json(pointer)) => draft.supply(pointer, value),
                _ => {}
            }
        }
    }

    /// Puts JSON in its form field, for a sender that signs nothing but forms.
    fn wrap(&self, body: &[u8]) -> Option<Bytes> {
        let signs_form = self.scheme.plan().recipes.iter().any(|recipe| recipe.signs_form);
        let name = self.scheme.spec().payload_field.as_ref()?;
        (signs_form && json::is_valid(body))
            .then(|| form::with_field(b"", name, &String::from_utf8_lossy(body)).into())
    }

    fn unsigned_headers(&self, body: &[u8]) -> Result<HeaderMap, ConfigError> {
        let mut headers = HeaderMap::new();
        for (name, value) in &self.headers {
            add(&mut headers, name, value.as_bytes())?;
        }
        let spec = self.scheme.spec();
        let is_compressed = payload::is_compressed(spec, body);
        if is_compressed {
            headers.insert(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        }
        if !body.is_empty() && !headers.contains_key(CONTENT_TYPE) {
            let is_form = body.contains(&b'=')
                && !body.starts_with(b"{")
                && !json::is_valid(body)
                && !is_compressed;
            let content_type = if is_form { form::CONTENT_TYPE } else { "application/json" };
            headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
        }
        let mut ids = spec.event_id.iter().flatten().chain(self.scheme.keys().flatten());
        let is_id = |source: &&Source| {
            matches!(source, Source::Header(_)) && !spec.event_type.contains(source)
        };
        if let Some(Source::Header(name)) = ids.find(is_id)
            && !headers.contains_key(name)
        {
            add(&mut headers, name, self.id.clone().unwrap_or_else(random_id).as_bytes())?;
        }
        let credentials = self.material.credentials_for(&self.scheme)?;
        if let (Some(kind), [secret, ..]) = (&spec.credential, credentials)
            && let Some(name) = kind.header_name()
        {
            add_sensitive(&mut headers, name, &credential::present(kind, secret.expose()))?;
        }
        Ok(headers)
    }
}

impl fmt::Debug for Signer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Signer")
            .field("scheme", &self.scheme.name())
            .finish_non_exhaustive()
    }
}

fn random_id() -> String {
    format!("msg_{:016x}", RandomState::new().hash_one(SystemTime::now()))
}

fn add(headers: &mut HeaderMap, name: &str, value: &[u8]) -> Result<(), ConfigError> {
    let invalid = || ConfigError::new(format!("the header {name:?} has an invalid name or value"));
    let name: HeaderName = name.parse().map_err(|_| invalid())?;
    let value = HeaderValue::from_bytes(value).map_err(|_| invalid())?;
    headers.try_append(name, value).map(drop).map_err(|_| invalid())
}

/// Keeps the value out of the request's `Debug` output.
fn add_sensitive(headers: &mut HeaderMap, name: &str, value: &[u8]) -> Result<(), ConfigError> {
    headers.remove(name);
    add(headers, name, value)?;
    if let Some(value) = headers.get_mut(name) {
        value.set_sensitive(true);
    }
    Ok(())
}
