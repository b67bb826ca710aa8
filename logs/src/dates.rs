//! Dates and times, in the spellings of servers and of spreadsheets.

use jiff::{civil::DateTime, tz::Offset};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// 1973 to 2286. Smaller numbers are more likely counts or offsets than Unix times.
const UNIX_SECONDS: std::ops::Range<f64> = 1e8..1e10;

/// Unix milliseconds under each reading of `01/02/2024`. Most spellings give the same for both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Readings {
    pub day_first: Option<i64>,
    pub month_first: Option<i64>,
}

impl Readings {
    pub fn sure(time_ms: i64) -> Self {
        Self { day_first: Some(time_ms), month_first: Some(time_ms) }
    }

    /// Nothing, if the order of day and month matters.
    pub fn only(self) -> Option<i64> {
        self.day_first.filter(|_| self.day_first == self.month_first)
    }
}

/// A time that can be read in one way only. It is in UTC unless it says otherwise.
pub fn instant(text: &[u8]) -> Option<i64> {
    parse(text, 0)?.only()
}

/// Unix time in seconds, milliseconds, microseconds or nanoseconds, which its size tells apart.
pub fn unix(number: f64) -> Option<i64> {
    let per_second = [1.0, 1e3, 1e6, 1e9];
    let unit = per_second.into_iter().find(|unit| UNIX_SECONDS.contains(&(number / unit)))?;
    // Less than a float's error at this size would put 0.123 s in the 122nd millisecond.
    Some((number / unit * 1e3 + 1e-3) as i64)
}

/// Reads a date and, if there is one, a time of day. `zone` is the seconds east of UTC of a time
/// that names none.
pub fn parse(text: &[u8], zone: i32) -> Option<Readings> {
    let mut text = Scanner(text.trim_ascii());
    let (year, [first, second], either_way) = text.date()?;
    let (hour, minute, seconds, millis) = text.time_of_day()?;
    let offset = Offset::from_seconds(if text.0.is_empty() { zone } else { text.zone()? }).ok()?;
    let on = |month: u32, day: u32| {
        let small = |value: u32| i8::try_from(value).ok();
        // A leap second stays in its minute.
        let seconds = if seconds == 60 { 59 } else { small(seconds)? };
        let (year, month, day) = (i16::try_from(year).ok()?, small(month)?, small(day)?);
        let civil = DateTime::new(year, month, day, small(hour)?, small(minute)?, seconds, 0);
        Some(offset.to_timestamp(civil.ok()?).ok()?.as_second() * 1000 + i64::from(millis))
    };
    let day_first = on(second, first);
    let month_first = if either_way { on(first, second) } else { day_first };
    let known = day_first.or(month_first).is_some() && (1970..2286).contains(&year);
    known.then_some(Readings { day_first, month_first })
}

/// Seconds east of UTC, from `Z`, `UTC`, `+02:00`, `-0400`, `GMT+2` and the like.
pub fn zone(text: &str) -> Option<i32> {
    Scanner(text.trim().as_bytes()).zone()
}

#[derive(Clone, Copy)]
enum Part {
    /// With its count of digits.
    Number(u32, usize),
    Month(u32),
}

struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    /// The year, the day and the month, and whether those two may be the other way round.
    fn date(&mut self) -> Option<(u32, [u32; 2], bool)> {
        use Part::{Month, Number};
        let first = self.part()?;
        if let Number(packed, 8) = first {
            return Some((packed / 10_000, [packed % 100, packed / 100 % 100], false));
        }
        let dotted = self.0.starts_with(b".");
        let full = |year: u32, digits| match digits {
            2 => Some(year + if year < 70 { 2000 } else { 1900 }),
            4 => Some(year),
            _ => None,
        };
        Some(match (first, self.part()?, self.part()?) {
            (Number(year, 4), Number(month, _) | Month(month), Number(day, _)) => {
                (year, [day, month], false)
            }
            (Number(day, _), Month(month), Number(year, digits))
            | (Month(month), Number(day, _), Number(year, digits)) => {
                (full(year, digits)?, [day, month], false)
            }
            // Nobody puts the month first between dots.
            (Number(first, _), Number(second, _), Number(year, digits)) => {
                (full(year, digits)?, [first, second], !dotted)
            }
            _ => return None,
        })
    }

    fn part(&mut self) -> Option<Part> {
        if let Some((value, digits)) = self.skip(b" ,-./").number() {
            let _ = ["st", "nd", "rd", "th"].iter().any(|suffix| self.eat(suffix));
            return Some(Part::Number(value, digits));
        }
        let word = self.take(u8::is_ascii_alphabetic);
        let starts = |name: &&str| {
            let start = name.as_bytes().get(..word.len());
            word.len() >= 3 && start.is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        if let Some(month) = MONTHS.iter().position(starts) {
            return Some(Part::Month(month as u32 + 1));
        }
        let is_weekday = WEEKDAYS.iter().any(starts);
        // One weekday may stand before the date.
        let next = self.skip(b" ,.").0;
        let another = WEEKDAYS.iter().any(|day| Scanner(next).eat(&day[..3]));
        if is_weekday && !another { self.part() } else { None }
    }

    fn time_of_day(&mut self) -> Option<(u32, u32, u32, u32)> {
        if self.0.is_empty() {
            return Some((0, 0, 0, 0));
        }
        self.skip(b" \t,:T_").eat("at ");
        let (mut hour, minute, seconds) = match self.number()? {
            (packed, 6) => (packed / 10_000, packed / 100 % 100, packed % 100),
            (packed, 4) => (packed / 100, packed % 100, 0),
            (hour, _) => (hour, self.sixtieths()?, self.sixtieths().unwrap_or(0)),
        };
        let mut millis = 0;
        if self.eat(".") || self.eat(",") {
            let digits = self.take(u8::is_ascii_digit).iter().zip([100, 10, 1]);
            millis = digits.map(|(digit, worth)| u32::from(digit - b'0') * worth).sum();
        }
        // Newer spreadsheets put a narrow space before AM and PM.
        let _ = self.skip(b" ").eat("\u{202f}") || self.eat("\u{a0}");
        for (half, hours) in [("am", 0), ("pm", 12)] {
            if self.eat(half) {
                hour = Some(hour).filter(|&hour| hour <= 12)? % 12 + hours;
            }
        }
        self.skip(b" ");
        Some((hour, minute, seconds, millis))
    }

    fn sixtieths(&mut self) -> Option<u32> {
        let [b':' | b'.', tens @ b'0'..=b'9', ones @ b'0'..=b'9', rest @ ..] = self.0 else {
            return None;
        };
        self.0 = rest;
        Some(u32::from(10 * (tens - b'0') + (ones - b'0')))
    }

    fn zone(&mut self) -> Option<i32> {
        if (self.eat("z") || self.eat("utc") || self.eat("gmt")) && self.0.is_empty() {
            return Some(0);
        }
        let sign = if self.eat("+") { 1 } else { self.eat("-").then_some(-1)? };
        let (hours, minutes) = match self.number()? {
            (packed, 4) => (packed / 100, packed % 100),
            (hours, _) => (hours, self.sixtieths().unwrap_or(0)),
        };
        let is_valid = hours < 24 && minutes < 60 && self.0.is_empty();
        is_valid.then(|| sign * (hours * 3600 + minutes * 60) as i32)
    }

    fn number(&mut self) -> Option<(u32, usize)> {
        let digits = self.take(u8::is_ascii_digit);
        Some((crate::digits::whole(digits)?.try_into().ok()?, digits.len()))
    }

    fn take(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let length = self.0.iter().take_while(|byte| wanted(byte)).count();
        let taken;
        (taken, self.0) = self.0.split_at(length);
        taken
    }

    fn skip(&mut self, bytes: &[u8]) -> &mut Self {
        self.take(|byte| bytes.iter().any(|skipped| skipped == byte));
        self
    }

    fn eat(&mut self, word: &str) -> bool {
        let split = self.0.split_at_checked(word.len());
        let found = split.filter(|(start, _)| start.eq_ignore_ascii_case(word.as_bytes()));
        found.inspect(|(_, rest)| self.0 = rest).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EVENING: i64 = 893_971_800_000;

    #[test]
    fn every_spelling_gives_the_same_instant() {
        for text in [
            "1998-04-30 21:30:00",
            "1998-04-30T21:30Z",
            "1998-04-30T23:30:00.000+02:00",
            "1998/04/30 21:30:00 UTC",
            "1998-05-01 03:00 GMT+5:30",
            "19980430T213000Z",
            "30/Apr/1998:17:30:00 -0400",
            "30.04.1998 21:30",
            "30-Apr-98 21.30",
            "April 30th, 1998 at 9:30 PM",
            "Thu, 30 Apr 1998 21:30:00 GMT",
            "May 1, 1998 12:30\u{202f}am +03",
        ] {
            assert_eq!(instant(text.as_bytes()), Some(EVENING), "{text}");
        }
        assert_eq!(instant(b"1998-04-30T21:30:00.779204Z"), Some(EVENING + 779));
        for unit in [1e-3, 1.0, 1e3, 1e6] {
            assert_eq!(unix((EVENING + 123) as f64 * unit), Some(EVENING + 123));
        }
    }

    #[test]
    fn slashes_leave_the_order_open() {
        let only = Readings { day_first: None, month_first: Some(EVENING) };
        assert_eq!(parse(b"4/30/98 9:30:00 PM", 0), Some(only));
        let both = parse(b"01/02/2024 00:00", 0).unwrap();
        assert_eq!(both.day_first.unwrap() - both.month_first.unwrap(), 30 * 86_400_000);
    }

    #[test]
    fn what_is_no_time_is_refused() {
        for text in ["", "42", "1998-02-30 10:00", "1998-04-30 25:00", "1998-04-30 10:00 EST"] {
            assert_eq!(parse(text.as_bytes(), 0), None, "{text}");
        }
    }
}
