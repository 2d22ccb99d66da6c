use hookward::Receiver;
use tower_layer::Layer;

use crate::WebhookService;

/// Lets only authentic, new deliveries through to a service, and settles each by its response.
///
/// Put decompression outside this layer. Anything that can answer 2xx before the work is done
/// must not be inside it. A limit inside it counts only verified, new deliveries, which wait for
/// it under their claim; to shed load in place of that, set `max_handlers`.
#[derive(Clone, Debug)]
pub struct WebhookLayer(Receiver);

impl WebhookLayer {
    /// A layer for the one route that `receiver` serves.
    pub fn new(receiver: Receiver) -> Self {
        Self(receiver)
    }
}

impl<S> Layer<S> for WebhookLayer {
    type Service = WebhookService<S>;

    fn layer(&self, inner: S) -> WebhookService<S> {
        WebhookService { receiver: self.0.clone(), inner }
    }
}
