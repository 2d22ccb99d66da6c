//! Compiles and runs the examples in the README and docs/.

#[doc = include_str!("../../README.md")]
mod readme {}

#[doc = include_str!("../../docs/alternatives.md")]
mod alternatives {}

#[doc = include_str!("../../docs/architecture.md")]
mod architecture {}

#[doc = include_str!("../../docs/command.md")]
mod command {}

#[doc = include_str!("../../docs/config-file.md")]
mod config_file {}

#[doc = include_str!("../../docs/console.md")]
mod console {}

#[doc = include_str!("../../docs/custom-schemes.md")]
mod custom_schemes {}

#[doc = include_str!("../../docs/databases.md")]
mod databases {}

#[doc = include_str!("../../docs/event-keys.md")]
mod event_keys {}

#[doc = include_str!("../../docs/evidence.md")]
mod evidence {}

#[doc = include_str!("../../docs/exactly-once.md")]
mod exactly_once {}

#[doc = include_str!("../../docs/failing-signature.md")]
mod failing_signature {}

#[doc = include_str!("../../docs/getting-started.md")]
mod getting_started {}

#[doc = include_str!("../../docs/guarantees.md")]
mod guarantees {}

#[doc = include_str!("../../docs/inbox.md")]
mod inbox {}

#[doc = include_str!("../../docs/operating.md")]
mod operating {}

#[doc = include_str!("../../docs/other-set-ups.md")]
mod other_set_ups {}

#[doc = include_str!("../../docs/performance.md")]
mod performance {}

#[doc = include_str!("../../docs/public-keys.md")]
mod public_keys {}

#[doc = include_str!("../../docs/recovery.md")]
mod recovery {}

#[doc = include_str!("../../docs/redis.md")]
mod redis {}

#[doc = include_str!("../../docs/secrets.md")]
mod secrets {}

#[doc = include_str!("../../docs/senders.md")]
mod senders {}

#[doc = include_str!("../../docs/service.md")]
mod service {}

#[doc = include_str!("../../docs/testing.md")]
mod testing {}

#[doc = include_str!("../../docs/order.md")]
mod order {}

#[doc = include_str!("../../docs/runbook.md")]
mod runbook {}
