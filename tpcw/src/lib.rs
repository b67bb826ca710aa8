//! Internal to flashbench, with no stable interface: the TPC-W workload
