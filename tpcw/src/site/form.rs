//! A request's parameters, checked so that whatever passes fits its column on every engine.

use std::{borrow::Cow, ops::RangeInclusive};

use db::Date;
use workload::{Error, Request, Result};

use crate::calendar;

/// What an integer column holds.
const IDS: RangeInclusive<i64> = 1..=i32::MAX as i64;

pub struct Form<'a>(Vec<(Cow<'a, str>, Cow<'a, str>)>);

impl<'a> Form<'a> {
    pub fn new(request: Request<'a>) -> Self {
        Self(request.pairs().collect())
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (&**name, &**value))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.pairs().find(|pair| pair.0 == name).map(|pair| pair.1)
    }

    pub fn required(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| Error::BadRequest(format!("parameter {name} is missing")))
    }

    /// What `read` makes of the parameter, which it accepts if it is as `expected`.
    pub fn parsed<'f, T>(
        &'f self,
        name: &str,
        expected: impl FnOnce() -> String,
        read: impl FnOnce(&'f str) -> Option<T>,
    ) -> Result<T> {
        let value = self.required(name)?;
        read(value).ok_or_else(|| refuse(name, value, &expected()))
    }

    pub fn text(&self, name: &str, length: RangeInclusive<usize>) -> Result<&str> {
        let expected = || format!("{} to {} characters, none NUL", length.start(), length.end());
        // PostgreSQL cannot store NUL, so no engine is given one.
        let fits = |text: &str| length.contains(&text.chars().count()) && !text.contains('\0');
        self.parsed(name, expected, |text| fits(text).then_some(text))
    }

    pub fn optional_number(&self, name: &str, range: RangeInclusive<i64>) -> Result<Option<i64>> {
        self.get(name).map(|value| number(name, value, range)).transpose()
    }

    pub fn optional_id(&self, name: &str) -> Result<Option<i64>> {
        self.optional_number(name, IDS)
    }

    pub fn id(&self, name: &str) -> Result<i64> {
        number(name, self.required(name)?, IDS)
    }

    pub fn one_of(&self, name: &str, choices: &[&'static str]) -> Result<&'static str> {
        let expected = || format!("one of {}", choices.join(", "));
        self.parsed(name, expected, |value| choices.iter().copied().find(|&one| one == value))
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        Ok(self.one_of(name, &["Y", "N"])? == "Y")
    }

    pub fn date(&self, name: &str) -> Result<Date> {
        self.parsed(name, || "month/day/year, such as 12/31/1999".into(), calendar::parse)
    }
}

pub fn number(name: &str, value: &str, range: RangeInclusive<i64>) -> Result<i64> {
    value.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
        refuse(name, value, &format!("a whole number from {} to {}", range.start(), range.end()))
    })
}

fn refuse(name: &str, value: &str, expected: &str) -> Error {
    let shown: String = value.chars().take(80).collect();
    Error::BadRequest(format!("parameter {name:.40} cannot be {shown:?}; give {expected}"))
}
