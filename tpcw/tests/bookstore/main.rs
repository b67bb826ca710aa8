//! The bookstore on real databases: see `ci/servers`.

mod browsers;
mod crowds;
mod data;
mod emulator;
mod frozen;
mod invariants;
mod lists;
mod malformed;
mod orders;
mod pages;
mod support;
