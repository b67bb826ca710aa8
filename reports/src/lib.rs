//! Internal to flashbench, with no stable interface: saved results, statistics and reports
