//! What each operator and function computes.

use std::{cmp::Ordering, io::Write, ops::RangeInclusive};

use super::{
    Random,
    Scalar::{self, Bool, Double, Int, Null},
    random::Distribution,
    scramble,
};

#[derive(Clone, Copy)]
pub enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    /// Is given `None` when one side is NaN.
    Compare(fn(Option<Ordering>) -> bool),
    OnBits(fn(i64, i64) -> i64),
    OnDouble(fn(f64) -> f64),
    Is,
    Not,
    Truth,
    Abs,
    Debug,
    ToInt,
    Pi,
    Power,
    /// `least` or `greatest`.
    Extreme(Ordering),
    Hash(fn(i64, i64) -> i64),
    Permute,
    Random(Distribution),
}

/// Each function's name, and how many arguments it takes.
pub static NAMED: [(&str, Function, RangeInclusive<usize>); 22] = [
    ("abs", Function::Abs, 1..=1),
    ("debug", Function::Debug, 1..=1),
    ("double", Function::OnDouble(|number| number), 1..=1),
    ("exp", Function::OnDouble(f64::exp), 1..=1),
    ("greatest", Function::Extreme(Ordering::Greater), 1..=16),
    ("hash", Function::Hash(scramble::murmur2), 1..=2),
    ("hash_fnv1a", Function::Hash(scramble::fnv1a), 1..=2),
    ("hash_murmur2", Function::Hash(scramble::murmur2), 1..=2),
    ("int", Function::ToInt, 1..=1),
    ("least", Function::Extreme(Ordering::Less), 1..=16),
    ("ln", Function::OnDouble(f64::ln), 1..=1),
    ("mod", Function::Modulo, 2..=2),
    ("permute", Function::Permute, 2..=3),
    ("pi", Function::Pi, 0..=0),
    ("popular", Function::Random(Distribution::Popular), 2..=2),
    ("pow", Function::Power, 2..=2),
    ("power", Function::Power, 2..=2),
    ("random", Function::Random(Distribution::Uniform), 2..=2),
    ("random_exponential", Function::Random(Distribution::Exponential), 3..=3),
    ("random_gaussian", Function::Random(Distribution::Gaussian), 3..=3),
    ("random_zipfian", Function::Random(Distribution::Zipfian), 3..=3),
    ("sqrt", Function::OnDouble(f64::sqrt), 1..=1),
];

impl Function {
    /// The parser has checked the number of arguments, and added any default seed.
    pub fn apply(self, arguments: &[Scalar], random: &mut Random) -> Result<Scalar, String> {
        let int = |index: usize| arguments[index].int();
        let double = |index: usize| arguments[index].double();
        let has_double = || arguments.iter().any(|argument| matches!(argument, Double(_)));
        let checked = |sign: char, operation: fn(i64, i64) -> Option<i64>| {
            let (left, right) = (int(0)?, int(1)?);
            operation(left, right).map(Int).ok_or_else(|| {
                format!("{left} {sign} {right} overflows a 64-bit integer; compute it in doubles")
            })
        };
        Ok(match self {
            Function::Is => Bool(arguments[0] == arguments[1]),
            Function::Debug => debug(arguments[0]),
            _ if arguments.contains(&Null) => Null,
            Function::Add if has_double() => Double(double(0)? + double(1)?),
            Function::Subtract if has_double() => Double(double(0)? - double(1)?),
            Function::Multiply if has_double() => Double(double(0)? * double(1)?),
            Function::Divide if has_double() => Double(double(0)? / double(1)?),
            Function::Add => checked('+', i64::checked_add)?,
            Function::Subtract => checked('-', i64::checked_sub)?,
            Function::Multiply => checked('*', i64::checked_mul)?,
            Function::Divide | Function::Modulo if int(1)? == 0 => {
                return Err("division by zero; guard it with CASE or \\if".into());
            }
            Function::Divide => checked('/', i64::checked_div)?,
            Function::Modulo => Int(int(0)?.wrapping_rem(int(1)?)),
            Function::Compare(holds) if has_double() => {
                Bool(holds(double(0)?.partial_cmp(&double(1)?)))
            }
            Function::Compare(holds) => Bool(holds(Some(int(0)?.cmp(&int(1)?)))),
            Function::OnBits(operation) | Function::Hash(operation) => {
                Int(operation(int(0)?, int(1)?))
            }
            Function::OnDouble(operation) => Double(operation(double(0)?)),
            Function::Not => Bool(!arguments[0].is_true()),
            Function::Truth => Bool(arguments[0].is_true()),
            Function::Abs if has_double() => Double(double(0)?.abs()),
            Function::Abs => Int(int(0)?.wrapping_abs()),
            Function::ToInt => Int(int(0)?),
            Function::Pi => Double(std::f64::consts::PI),
            Function::Power => Double(double(0)?.powf(double(1)?)),
            Function::Extreme(side) if has_double() => {
                Double(extreme(arguments, side, Scalar::double)?)
            }
            Function::Extreme(side) => Int(extreme(arguments, side, Scalar::int)?),
            Function::Permute => match int(1)? {
                size @ 1.. => Int(scramble::permute(int(0)?, size as u64, int(2)?)),
                size => {
                    return Err(format!("the size given to permute is {size}; make it positive"));
                }
            },
            Function::Random(distribution) => Int(random.draw(distribution, arguments)?),
        })
    }
}

fn extreme<T: PartialOrd>(
    arguments: &[Scalar],
    side: Ordering,
    convert: fn(Scalar) -> Result<T, String>,
) -> Result<T, String> {
    arguments[1..].iter().try_fold(convert(arguments[0])?, |best, &argument| {
        let other = convert(argument)?;
        Ok(if best.partial_cmp(&other) == Some(side) { best } else { other })
    })
}

fn debug(value: Scalar) -> Scalar {
    let kind = match value {
        Null => "",
        Bool(_) => "boolean ",
        Int(_) => "int ",
        Double(_) => "double ",
    };
    // Unlike `eprintln!`, this survives a closed stderr.
    _ = writeln!(std::io::stderr(), "debug: {kind}{}", value.text());
    value
}
