/// One parameter of a statement. Two reads share an entry only if their parameters are of the same
/// variants and hold the same bits.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Param<'a> {
    /// SQL's NULL.
    Null,
    /// A truth value.
    Bool(bool),
    /// An integer of any width.
    Int(i64),
    /// A floating-point number.
    Float(f64),
    /// A string.
    Text(&'a str),
    /// A binary string.
    Bytes(&'a [u8]),
    /// Any other type, such as a date or a decimal. It never narrows an invalidation to one id.
    Other {
        /// A number of the caller's choosing for the type.
        kind: u8,
        /// The value: different values of one kind must have different bits.
        bits: u128,
    },
    /// Any number of values in the place of one: those of `IN ($1)`, or a column of an INSERT's
    /// rows. They are further parameters, after those that the statement names.
    List {
        /// The position of the first, from 0.
        first: usize,
        /// How many there are.
        count: usize,
    },
}

macro_rules! param_from {
    ($($source:ty => $variant:ident),* $(,)?) => {$(
        impl<'a> From<$source> for Param<'a> {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

param_from! {
    bool => Bool, i16 => Int, i32 => Int, u32 => Int, i64 => Int, f64 => Float,
    &'a str => Text, &'a [u8] => Bytes,
}

impl<'a> From<&'a String> for Param<'a> {
    fn from(value: &'a String) -> Self {
        Self::Text(value)
    }
}

impl<'a, T: Into<Param<'a>>> From<Option<T>> for Param<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
