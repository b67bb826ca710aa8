//! The few words that decide whether what follows them is a value.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Word {
    #[default]
    Other,
    /// A sign after it belongs to a number.
    BeforeValue,
    /// The same, and it ends an ORDER BY or GROUP BY.
    Clause,
    /// A table's name follows.
    BeforeTable,
    /// IN or ARRAY.
    List,
    Values,
    By,
    /// A type with a size.
    Sized,
    Null,
    Truth(bool),
    Begin,
    Not,
    /// Its statement may hold others.
    Defines,
    /// As a first word, a block of MariaDB's.
    Compound,
    Declare,
    /// Its statement ends in the name of a savepoint, a cursor or a prepared statement.
    Names,
    /// It ends such a statement, and is no name.
    NoName,
}

impl Word {
    #[inline]
    pub fn of(text: &[u8]) -> Self {
        let mut lower = [0; 11];
        let Some(lower) = lower.get_mut(..text.len()) else { return Self::Other };
        lower.iter_mut().zip(text).for_each(|(lower, byte)| *lower = byte | 0x20);
        match &*lower {
            b"and" | b"or" | b"between" | b"when" | b"then" | b"else" | b"on" | b"like"
            | b"interval" | b"to" => Self::BeforeValue,
            b"select" | b"where" | b"limit" | b"offset" | b"having" | b"union" | b"window"
            | b"rows" | b"range" | b"returning" | b"separator" => Self::Clause,
            b"from" | b"join" | b"update" => Self::BeforeTable,
            b"in" | b"array" => Self::List,
            b"values" | b"value" => Self::Values,
            b"by" => Self::By,
            b"varchar" | b"char" | b"character" | b"varying" | b"numeric" | b"decimal" | b"bit"
            | b"binary" | b"timestamp" | b"timestamptz" | b"datetime" | b"time" | b"vector"
            | b"now" => Self::Sized,
            b"null" => Self::Null,
            b"true" => Self::Truth(true),
            b"false" => Self::Truth(false),
            b"begin" => Self::Begin,
            b"not" => Self::Not,
            b"create" | b"alter" => Self::Defines,
            b"if" | b"while" | b"for" | b"loop" | b"repeat" | b"case" => Self::Compound,
            b"declare" => Self::Declare,
            b"savepoint" | b"release" | b"rollback" | b"close" | b"fetch" | b"move"
            | b"deallocate" => Self::Names,
            b"work" | b"transaction" | b"chain" | b"all" => Self::NoName,
            _ => Self::Other,
        }
    }
}
