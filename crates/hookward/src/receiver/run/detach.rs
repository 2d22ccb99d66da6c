use std::pin::Pin;
use std::task::{Context, Poll};

/// Polls `future` in place. If it is dropped unfinished, as when the sender hangs up, `spawn` gets
/// the rest of it to run on a task. The usual path thus pays for no spawn.
///
/// `spawn` is not called once the runtime is gone.
pub fn finish_on_drop<F: Future>(
    future: F,
    spawn: fn(Pin<Box<F>>),
) -> impl Future<Output = F::Output> {
    FinishOnDrop { future: Some(Box::pin(future)), spawn }
}

struct FinishOnDrop<F> {
    future: Option<Pin<Box<F>>>,
    spawn: fn(Pin<Box<F>>),
}

impl<F: Future> Future for FinishOnDrop<F> {
    type Output = F::Output;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<F::Output> {
        // Take the future out, so that one that has ended or panicked is never spawned.
        let mut future = self.future.take().expect("a future is not polled after its end");
        let poll = future.as_mut().poll(context);
        if poll.is_pending() {
            self.future = Some(future);
        }
        poll
    }
}

impl<F> Drop for FinishOnDrop<F> {
    fn drop(&mut self) {
        if let Some(future) = self.future.take()
            && tokio::runtime::Handle::try_current().is_ok()
        {
            (self.spawn)(future);
        }
    }
}
