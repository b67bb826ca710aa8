//! Internal to flashbench, with no stable interface: scenario files
