//! How much a transaction sees of the others.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isolation {
    ReadUncommitted,
    ReadCommitted,
    RepeatableRead,
    Serializable,
}

impl Isolation {
    pub const ALL: [Self; 4] =
        [Self::ReadUncommitted, Self::ReadCommitted, Self::RepeatableRead, Self::Serializable];

    pub fn sql(self) -> &'static str {
        match self {
            Self::ReadUncommitted => "READ UNCOMMITTED",
            Self::ReadCommitted => "READ COMMITTED",
            Self::RepeatableRead => "REPEATABLE READ",
            Self::Serializable => "SERIALIZABLE",
        }
    }

    /// The level that a statement, or a setting's value, names.
    pub fn named_in(text: &str) -> Option<Self> {
        let words = || text.split(|letter: char| !letter.is_ascii_alphabetic());
        let own_words = ["uncommitted", "committed", "repeatable", "serializable"];
        let is_named = |own: &&str| words().any(|word| word.eq_ignore_ascii_case(own));
        own_words.iter().position(is_named).map(|at| Self::ALL[at])
    }
}
