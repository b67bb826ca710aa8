//! The `flashbench` binary as users run it, against real servers.

mod bad_input;
mod broker;
mod cluster;
mod failures;
mod load_shapes;
mod regressions;
mod serving;
mod support;
mod users_sql;
mod virtual_clock;
mod workloads;
