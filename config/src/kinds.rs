//! The kinds of value that keys take.
//!
//! A field names its kind in `#[serde(with = "...")]`. That one mention gives it its spellings,
//! its range, the form it has in results, and its entry in the JSON Schema.

use std::{borrow::Cow, marker::PhantomData, time::Duration};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _};
use serde_json::Value as Json;

use crate::{names, units};

pub const SECOND_MS: u64 = 1_000;
pub const DAY_MS: u64 = 24 * 3600 * SECOND_MS;

pub trait ValueKind {
    type Value;

    /// The error continues a sentence that begins with the key and value.
    fn read(json: &Json) -> Result<Self::Value, String>;
    fn write(value: &Self::Value) -> Json;
    fn schema() -> Schema;

    fn serialize<S: Serializer>(value: &Self::Value, out: S) -> Result<S::Ok, S::Error> {
        Self::write(value).serialize(out)
    }

    fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Self::Value, D::Error> {
        Self::read(&Json::deserialize(input)?).map_err(D::Error::custom)
    }
}

pub struct Whole<T, const MIN: u64, const MAX: u64>(PhantomData<T>);

impl<T, const MIN: u64, const MAX: u64> ValueKind for Whole<T, MIN, MAX>
where
    T: TryFrom<u64> + Into<Json> + Copy,
{
    type Value = T;

    fn read(json: &Json) -> Result<T, String> {
        // `1e4` and `8.0` are whole numbers too, up to where a float stops being exact.
        let exact = |real: &f64| real.fract() == 0.0 && (0.0..9e15).contains(real);
        let whole = json.as_u64().or_else(|| json.as_f64().filter(exact).map(|real| real as u64));
        let within = whole.filter(|whole| (MIN..=MAX).contains(whole));
        within.and_then(|whole| T::try_from(whole).ok()).ok_or_else(|| {
            let range = format!("from {} to {}", grouped(MIN), grouped(MAX));
            format!("must be a whole number {range}{}", unquote_hint(json))
        })
    }

    fn write(value: &T) -> Json {
        (*value).into()
    }

    fn schema() -> Schema {
        json_schema!({ "type": "integer", "minimum": MIN, "maximum": MAX })
    }
}

/// A [`Whole`] within a constant range.
#[macro_export]
macro_rules! within {
    ($range:path) => {
        $crate::kinds::Whole<u32, { *$range.start() as u64 }, { *$range.end() as u64 }>
    };
}

/// The lower limit is in thousandths, as a const parameter cannot be a float.
pub struct Real<const MIN_THOUSANDTHS: u64, const MAX: u64>;

impl<const MIN_THOUSANDTHS: u64, const MAX: u64> Real<MIN_THOUSANDTHS, MAX> {
    const MIN: f64 = MIN_THOUSANDTHS as f64 / 1000.0;
}

impl<const MIN_THOUSANDTHS: u64, const MAX: u64> ValueKind for Real<MIN_THOUSANDTHS, MAX> {
    type Value = f64;

    fn read(json: &Json) -> Result<f64, String> {
        json.as_f64().filter(|real| (Self::MIN..=MAX as f64).contains(real)).ok_or_else(|| {
            format!("must be a number from {} to {}{}", Self::MIN, grouped(MAX), unquote_hint(json))
        })
    }

    fn write(value: &f64) -> Json {
        if value.is_finite() { (*value).into() } else { value.to_string().into() }
    }

    fn schema() -> Schema {
        json_schema!({ "type": "number", "minimum": Self::MIN, "maximum": MAX })
    }
}

pub struct Span<const MIN_MS: u64 = 0, const MAX_MS: u64 = { 365 * DAY_MS }>;

impl<const MIN_MS: u64, const MAX_MS: u64> ValueKind for Span<MIN_MS, MAX_MS> {
    type Value = Duration;

    fn read(json: &Json) -> Result<Duration, String> {
        let duration = units::duration(&as_text(json))?;
        if (Duration::from_millis(MIN_MS)..=Duration::from_millis(MAX_MS)).contains(&duration) {
            return Ok(duration);
        }
        let text = |ms| match ms {
            DAY_MS.. => format!("{} days", ms / DAY_MS),
            _ => units::duration_text(Duration::from_millis(ms)),
        };
        Err(format!("is out of range; use a duration from {} to {}", text(MIN_MS), text(MAX_MS)))
    }

    fn write(value: &Duration) -> Json {
        units::duration_text(*value).into()
    }

    fn schema() -> Schema {
        json_schema!({
            "anyOf": [{ "type": "string", "pattern": "[0-9]" }, { "const": 0 }],
            "examples": ["250ms", "60s", "1.5 min"],
        })
    }
}

pub struct Size;

impl ValueKind for Size {
    type Value = u64;

    fn read(json: &Json) -> Result<u64, String> {
        units::size(&as_text(json))
    }

    fn write(value: &u64) -> Json {
        units::size_text(*value).into()
    }

    fn schema() -> Schema {
        json_schema!({ "type": ["string", "integer"], "pattern": "[0-9]", "examples": ["64MiB"] })
    }
}

/// In bits a second.
pub struct Bandwidth;

impl ValueKind for Bandwidth {
    type Value = u64;

    fn read(json: &Json) -> Result<u64, String> {
        units::bandwidth(&as_text(json))
    }

    fn write(value: &u64) -> Json {
        units::bandwidth_text(*value).into()
    }

    fn schema() -> Schema {
        json_schema!({ "type": "string", "pattern": "[0-9]", "examples": ["10Mbit/s"] })
    }
}

/// The word that stands for "no value".
pub trait Absence {
    const WORD: &str;
}

macro_rules! absences {
    ($($name:ident = $word:literal),*) => {
        $(
            pub struct $name;

            impl Absence for $name {
                const WORD: &str = $word;
            }
        )*
    };
}

absences!(Never = "never", Unlimited = "unlimited", Nothing = "none", Auto = "auto", Any = "any");

/// A value, or a word for none, as TOML has no null.
pub struct Or<S, A>(PhantomData<(S, A)>);

impl<S: ValueKind, A: Absence> ValueKind for Or<S, A> {
    type Value = Option<S::Value>;

    fn read(json: &Json) -> Result<Self::Value, String> {
        if json.is_null()
            || json.as_str().is_some_and(|text| names::word(text, &[A::WORD]).is_some())
        {
            return Ok(None);
        }
        S::read(json).map(Some).map_err(|problem| format!("{problem}, or \"{}\"", A::WORD))
    }

    fn write(value: &Self::Value) -> Json {
        value.as_ref().map_or_else(|| A::WORD.into(), S::write)
    }

    fn schema() -> Schema {
        json_schema!({ "anyOf": [S::schema(), { "enum": [A::WORD, null] }] })
    }
}

/// A key that is left out, not written, while it has no value.
pub struct Given<S>(PhantomData<S>);

impl<S: ValueKind> ValueKind for Given<S> {
    type Value = Option<S::Value>;

    fn read(json: &Json) -> Result<Self::Value, String> {
        S::read(json).map(Some)
    }

    fn write(value: &Self::Value) -> Json {
        value.as_ref().map_or(Json::Null, S::write)
    }

    fn schema() -> Schema {
        S::schema()
    }
}

macro_rules! schema_from_kind {
    ($(<$($parameter:ident),*; $($constant:ident),*> $kind:ty),*) => {$(
        impl<$($parameter,)* $(const $constant: u64,)*> JsonSchema for $kind where Self: ValueKind {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                Self::schema()
            }
        }
    )*};
}

schema_from_kind!(
    <T; MIN, MAX> Whole<T, MIN, MAX>,
    <; MIN, MAX> Real<MIN, MAX>,
    <; MIN, MAX> Span<MIN, MAX>,
    <;> Size,
    <S, A;> Or<S, A>,
    <S;> Given<S>
);

fn as_text(json: &Json) -> Cow<'_, str> {
    json.as_str().map_or_else(|| json.to_string().into(), Cow::from)
}

fn unquote_hint(json: &Json) -> &'static str {
    let quoted_number =
        json.as_str().is_some_and(|text| text.trim().parse::<f32>().is_ok_and(|n| n < 1e19));
    if quoted_number { ", without quotes" } else { "" }
}

/// 1,000,000
pub fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
