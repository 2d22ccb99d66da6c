//! A Stripe receiver on actix-web.
//!
//! ```sh
//! WEBHOOK_SECRET=whsec_example cargo run -p hookward-example-actix --example actix
//! ```

#[path = "../stop.rs"]
mod stop;

use actix_web::{App, HttpResponse, HttpServer, web};
use hookward::{Receiver, Secret, Verifier, senders};
use hookward_actix::{Webhook, WebhookMiddleware};

#[derive(serde::Deserialize)]
struct Event {
    id: String,
    r#type: String,
}

/// Runs once for each event. Any status but 2xx makes the sender's retry run it again.
async fn handle(webhook: Webhook) -> actix_web::Result<HttpResponse> {
    let event: Event = webhook.json()?;
    println!("handled {:?} of type {:?}", event.id, event.r#type);
    Ok(HttpResponse::Ok().finish())
}

#[actix_web::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt().init();
    let verifier =
        Verifier::builder(senders::stripe()).secret(Secret::from_env("WEBHOOK_SECRET")?).build()?;
    // Built once: the factory below runs for each worker, and they must share their records.
    let receiver = Receiver::builder(verifier).build()?;
    let middleware = WebhookMiddleware::new(receiver.clone());

    let stop = stop::signal()?;
    let server = HttpServer::new(move || {
        App::new()
            .service(web::resource("/hook").wrap(middleware.clone()).route(web::post().to(handle)))
    })
    // Handlers run on the workers, so they must finish before the workers stop.
    .shutdown_signal(async move {
        stop.await;
        receiver.shutdown().await;
    })
    .bind(std::env::var("ADDRESS").unwrap_or("127.0.0.1:3000".into()))?;
    println!("listening on http://{}", server.addrs()[0]);
    Ok(server.run().await?)
}
