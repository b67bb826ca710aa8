//! The load generator measures what was asked, and says when it could not.
