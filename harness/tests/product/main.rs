//! The `flashbench` binary as users run it, against real servers.

mod adapting;
mod bad_input;
mod broker;
mod cluster;
mod compatibility;
mod connecting;
mod content_aware;
mod eviction;
mod failures;
mod generator;
mod hot_spot;
mod load_shapes;
mod logs;
mod placement;
mod regressions;
mod replay;
mod replica;
mod scripts_as_asked;
mod search;
mod serving;
mod sessions;
mod support;
mod users_sql;
mod virtual_clock;
mod workloads;
