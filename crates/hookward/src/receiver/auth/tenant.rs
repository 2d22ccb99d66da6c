use crate::Secret;
use crate::verify::keys::Material;

/// One tenant's name and secrets, as found by the look-up of
/// [`Receiver::for_tenants`](crate::Receiver::for_tenants).
#[derive(Clone, Debug)]
#[must_use]
pub struct Tenant {
    pub(crate) id: String,
    pub(crate) material: Material,
}

impl Tenant {
    /// `id` keeps this tenant's records apart from all others. Take it from your own records and
    /// not from the request, where another spelling would let a replay through.
    pub fn new(id: impl Into<String>, secret: Secret) -> Self {
        Self { id: id.into(), material: Material { secrets: vec![secret], ..Material::default() } }
    }

    /// For a sender that [publishes its keys](crate::Scheme::key_source). Only its
    /// [settings](Self::setting) then tell this tenant's deliveries from another's.
    pub fn without_secret(id: impl Into<String>) -> Self {
        Self { id: id.into(), material: Material::default() }
    }

    /// Gives a value to a [setting](crate::VerifierBuilder::setting), in place of the verifier's.
    pub fn setting(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.material.settings.push((name.into(), value.into()));
        self
    }

    /// Adds a [secret](crate::VerifierBuilder::secret), during a rotation.
    pub fn secret(mut self, secret: Secret) -> Self {
        self.material.secrets.push(secret);
        self
    }

    /// Adds a [credential](crate::VerifierBuilder::credential) on top of the signature.
    pub fn credential(mut self, credential: Secret) -> Self {
        self.material.credentials.push(credential);
        self
    }

    /// The tenant's [verify token](crate::VerifierBuilder::verify_token).
    pub fn verify_token(mut self, token: Secret) -> Self {
        self.material.verify_token = Some(token);
        self
    }

    /// The tenant's [endpoint id](crate::VerifierBuilder::endpoint_id).
    pub fn endpoint_id(mut self, id: impl Into<String>) -> Self {
        self.material.endpoint_id = Some(id.into());
        self
    }
}
