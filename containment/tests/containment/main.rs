mod differential;
mod merging;
mod origin;
mod proofs;
