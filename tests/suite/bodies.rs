//! The limits on reading a body, on a paused clock.

use std::convert::Infallible;
use std::time::Duration;

use bytes::Bytes;
use hookward_tests::client::{Reply, ReplyExt};
use hookward_tests::probe::{App, Step};
use hookward_tests::sender::Sender;
use http_body_util::StreamBody;
use hyper::body::Frame;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use crate::{Edit, seconds};

const KIB: usize = 1024;

/// An upload of `length` bytes that the test feeds by hand.
struct Upload(UnboundedSender<Bytes>, JoinHandle<Reply>);

impl Upload {
    fn start(app: &App, length: usize) -> Self {
        let (sender, mut chunks) = unbounded_channel::<Bytes>();
        let frames = futures_util::stream::poll_fn(move |context| {
            chunks
                .poll_recv(context)
                .map(|chunk| chunk.map(|chunk| Ok::<_, Infallible>(Frame::data(chunk))))
        });
        let (app, request) = (app.clone(), Sender::named("stripe").sign(vec![b'x'; length]));
        Self(
            sender,
            tokio::spawn(async move { app.stream(request.map(|_| StreamBody::new(frames))).await }),
        )
    }

    async fn feed(&self, length: usize) {
        let _ = self.0.send(vec![b'x'; length].into());
        sleep(Duration::from_millis(1)).await;
    }

    async fn end(self) -> &'static str {
        drop(self.0);
        self.1.await.unwrap().cause()
    }
}

fn app() -> App {
    App::new(
        Sender::named("stripe")
            .receiver()
            .body_limit(100 * KIB)
            .buffer_budget(100 * KIB)
            .without_dedupe(),
    )
}

#[tokio::test(start_paused = true)]
async fn a_trickle_does_not_extend_the_deadline() {
    let (start, upload) = (Instant::now(), Upload::start(&app(), 100));
    while !upload.1.is_finished() {
        upload.feed(1).await;
        sleep(seconds(1)).await;
    }
    assert_eq!((upload.end().await, start.elapsed().as_secs()), ("body_too_slow", 30));
}

#[tokio::test(start_paused = true)]
async fn receivers_that_share_a_budget_make_room_for_each_other() {
    let budget = hookward::BufferBudget::new(100 * KIB);
    let receiver = || Sender::named("stripe").receiver().share_budget(&budget).without_dedupe();
    let [first, second] = [(); 2].map(|()| App::new(receiver().body_limit(100 * KIB)));
    let stalled = Upload::start(&first, 90 * KIB);
    stalled.feed(80 * KIB).await;
    assert_eq!(second.send(Sender::named("stripe").sign(vec![0; 40 * KIB])).await.code(), 200);
    assert_eq!(stalled.end().await, "body_dropped");
    assert!(receiver().body_limit(101 * KIB).build().is_err());
}

#[tokio::test(start_paused = true)]
async fn a_trickling_upload_is_dropped_before_one_that_makes_progress() {
    let app = app();
    let (steady, trickling) = (Upload::start(&app, 40 * KIB), Upload::start(&app, 50 * KIB));
    steady.feed(20 * KIB).await;
    trickling.feed(20 * KIB).await;
    steady.feed(20 * KIB).await;
    trickling.feed(1).await;
    assert_eq!(app.send(Sender::named("stripe").sign(vec![0; 40 * KIB])).await.code(), 200);
    assert_eq!((trickling.end().await, steady.end().await), ("body_dropped", "none"));
}

#[tokio::test(start_paused = true)]
async fn the_budget_comes_back_however_an_upload_ends() {
    let app = app();
    let (abandoned, oversized, stalled) =
        (Upload::start(&app, 1), Upload::start(&app, 1), Upload::start(&app, 1));
    abandoned.feed(30 * KIB).await;
    abandoned.1.abort();
    oversized.feed(30 * KIB).await;
    oversized.feed(71 * KIB).await;
    stalled.feed(30 * KIB).await;
    sleep(seconds(31)).await;
    assert_eq!((oversized.end().await, stalled.end().await), ("body_too_large", "body_too_slow"));
    for _ in 0..2 {
        let whole_budget = Upload::start(&app, 100 * KIB);
        for _ in 0..10 {
            whole_budget.feed(10 * KIB).await;
        }
        assert_eq!(whole_budget.end().await, "none");
    }
}

#[tokio::test]
async fn a_declared_length_is_believed_only_to_refuse() {
    let (app, request) = (app(), Sender::named("stripe").sign("{}"));
    let cause = async |length: &str| {
        app.send(request.clone().with_header("content-length", length)).await.cause()
    };
    assert_eq!([cause("1").await, cause("1000").await], ["none"; 2]);
    assert_eq!([cause("102401").await, cause(&"9".repeat(30)).await], ["body_too_large"; 2]);
}

#[tokio::test]
async fn json_nested_100_000_deep_needs_no_stack() {
    let deep = "[{\"a\":".repeat(50_000) + " 1" + &"}]".repeat(50_000);
    for sender in
        ["stripe", "surfsight", "globe-tracker", "hubspot", "line", "slack"].map(Sender::named)
    {
        let app = App::new(sender.receiver());
        assert_eq!(app.send(sender.sign(deep.clone())).await.code(), 200);
        assert_eq!(app.send(sender.sign(deep.clone())).await.cause(), "duplicate");
        assert!(!app.probe.last().is_event_id_signed());
        assert!(app.probe.last().json::<serde_json::Value>().is_err());
    }
    let surfsight = Sender::named("surfsight");
    assert!(
        surfsight.verifier().verify(surfsight.sign(deep.replace(' ', "")).headers(), &deep).is_ok()
    );
}

#[tokio::test]
async fn a_large_body_is_inspected_off_its_worker() {
    let (github, worker) = (Sender::named("github"), std::thread::current().id());
    let place = move |_: &hookward::Delivery<'_>, body: &[u8]| {
        assert_eq!(std::thread::current().id() == worker, body.len() < KIB);
        None
    };
    let app = App::new(github.receiver().key_with(place));
    for length in [10, 25 << 20] {
        assert_eq!(app.send(github.sign(vec![b'x'; length])).await.code(), 200);
    }
}

#[tokio::test(start_paused = true)]
async fn a_body_holds_its_share_until_it_is_handled_and_leaves_room_for_small_ones() {
    let stripe = Sender::named("stripe");
    let receiver = stripe.receiver().body_limit(1000 * KIB).buffer_budget(5000 * KIB);
    let app = App::new(receiver.without_dedupe());
    let send = |length| app.spawn(stripe.sign(vec![b'x'; length]));
    let mut running = Vec::new();
    for count in 1..=3 {
        app.probe.then(Step::Hold(200));
        running.push(send(1000 * KIB));
        app.probe.started(count).await;
    }
    let small = Upload::start(&app, 200 * KIB);
    small.feed(100 * KIB).await;
    assert_eq!(send(1000 * KIB).await.unwrap().cause(), "body_dropped");
    small.feed(100 * KIB).await;
    assert_eq!(small.end().await, "none");

    app.probe.open_gate();
    assert_eq!(running.remove(0).await.unwrap().code(), 200);
    assert_eq!(send(1000 * KIB).await.unwrap().cause(), "none");
}
