//! The values of expressions, and pgbench's conversions between them and text.

use std::fmt::Write;

/// The significant digits with which pgbench prints a double.
const DIGITS: i32 = 15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scalar {
    Null,
    Bool(bool),
    Int(i64),
    Double(f64),
}

impl Scalar {
    /// Reads the text of a `-D` value or of a result's cell.
    pub fn parse(text: &str) -> Option<Self> {
        let is = |word: &str| text.eq_ignore_ascii_case(word);
        let abbreviates = |word: &str| !text.is_empty() && word.get(..text.len()).is_some_and(is);
        let number = text.trim_ascii_start();
        let digits = number.strip_prefix(['+', '-']).unwrap_or(number);
        if is("null") {
            Some(Scalar::Null)
        } else if abbreviates("true") || abbreviates("yes") || is("on") {
            Some(Scalar::Bool(true))
        } else if abbreviates("false") || abbreviates("no") || is("off") || is("of") {
            Some(Scalar::Bool(false))
        } else if digits.bytes().all(|byte| byte.is_ascii_digit()) {
            number.parse().ok().map(Scalar::Int)
        } else if let Some(hex) = digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
            let size = u64::from_str_radix(hex, 16).ok()? as f64;
            Some(Scalar::Double(if number.starts_with('-') { -size } else { size }))
        } else {
            parse_double(number).map(Scalar::Double)
        }
    }

    pub fn is_true(self) -> bool {
        match self {
            Scalar::Null => false,
            Scalar::Bool(value) => value,
            Scalar::Int(number) => number != 0,
            Scalar::Double(number) => number != 0.0,
        }
    }

    pub fn int(self) -> Result<i64, String> {
        const LIMIT: f64 = -(i64::MIN as f64);
        match self {
            Scalar::Int(number) => Ok(number),
            Scalar::Double(number) if (-LIMIT..LIMIT).contains(&number) => {
                Ok(number.round_ties_even() as i64)
            }
            Scalar::Double(_) => Err(format!("{} does not fit a 64-bit integer", self.text())),
            _ => Err(self.not_a_number()),
        }
    }

    pub fn double(self) -> Result<f64, String> {
        match self {
            Scalar::Int(number) => Ok(number as f64),
            Scalar::Double(number) => Ok(number),
            _ => Err(self.not_a_number()),
        }
    }

    fn not_a_number(self) -> String {
        format!("{} is not a number; turn it into one with CASE", self.text())
    }

    pub fn write(self, out: &mut String) {
        match self {
            Scalar::Null => out.push_str("NULL"),
            Scalar::Bool(value) => _ = write!(out, "{value}"),
            Scalar::Int(number) => _ = write!(out, "{number}"),
            Scalar::Double(number) => write_double(number, out),
        }
    }

    pub fn text(self) -> String {
        let mut text = String::new();
        self.write(&mut text);
        text
    }
}

/// Refuses digits that are too large or too small for a double to keep.
pub fn parse_double(text: &str) -> Option<f64> {
    let number: f64 = text.parse().ok()?;
    let mut mantissa = text.bytes().take_while(|byte| !byte.eq_ignore_ascii_case(&b'e'));
    (number.is_normal() || !mantissa.any(|byte| matches!(byte, b'1'..=b'9'))).then_some(number)
}

/// The integer that a double's text would be taken for.
pub fn whole(number: f64) -> Option<i64> {
    (number.fract() == 0.0 && number.abs() < 10f64.powi(DIGITS)).then_some(number as i64)
}

/// As C's `%.15g`, with PostgreSQL's names for what is not finite.
pub fn write_double(number: f64, out: &mut String) {
    if number.is_nan() {
        return out.push_str("NaN");
    } else if number.is_infinite() {
        return out.push_str(if number < 0.0 { "-Infinity" } else { "Infinity" });
    }
    let start = out.len();
    _ = write!(out, "{number:.*e}", DIGITS as usize - 1);
    let mark = out.rfind('e').unwrap_or(start);
    let exponent: i32 = out[mark + 1..].parse().unwrap_or(0);
    let is_plain = (-4..DIGITS).contains(&exponent);
    out.truncate(if is_plain { start } else { mark });
    if is_plain {
        _ = write!(out, "{number:.*}", (DIGITS - 1 - exponent) as usize);
    }
    if out[start..].contains('.') {
        out.truncate(out.trim_end_matches('0').trim_end_matches('.').len());
    }
    if !is_plain {
        _ = write!(out, "e{exponent:+03}");
    }
}
