//! Internal to flashbench, with no stable interface: the RUBBoS workload
