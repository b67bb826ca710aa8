//! Scripts do what pgbench would do with them.
