//! Reaching a database, and keeping the claim on it.
