//! Internal to flashbench, with no stable interface: users' SQL in pgbench's script language
