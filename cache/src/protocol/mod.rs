//! What nodes say to each other, and how they notice what they did not hear.

pub mod message;
pub mod outbox;
pub mod timers;
pub mod watch;
