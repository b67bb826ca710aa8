//! Finding markers in a page. This runs for every request, so it neither parses nor copies.

use std::sync::OnceLock;

use memchr::{memchr, memmem::Finder};
use workload::{Error, Result};

pub struct Marker {
    text: &'static str,
    finder: OnceLock<Finder<'static>>,
}

impl Marker {
    pub const fn new(text: &'static str) -> Self {
        Self { text, finder: OnceLock::new() }
    }

    /// What follows each occurrence, up to the end of the page.
    pub fn each<'p>(&self, mut page: &'p [u8]) -> impl Iterator<Item = &'p [u8]> {
        let finder = self.finder.get_or_init(|| Finder::new(self.text));
        std::iter::from_fn(move || {
            page = &page[finder.find(page)? + self.text.len()..];
            Some(page)
        })
    }

    /// What follows the first occurrence.
    pub fn after<'p>(&self, page: &'p [u8]) -> Result<&'p [u8]> {
        self.each(page).next().ok_or_else(|| self.missing())
    }

    pub fn number(&self, page: &[u8]) -> Result<u32> {
        leading_number(self.after(page)?).ok_or_else(|| self.missing())
    }

    pub fn text_until<'p>(&self, end: u8, page: &'p [u8]) -> Result<&'p str> {
        text_until(end, self.after(page)?).ok_or_else(|| self.missing())
    }

    pub fn missing(&self) -> Error {
        Error::UnexpectedPage(format!("it lacks `{}` or the value after it", self.text))
    }
}

pub fn leading_number(text: &[u8]) -> Option<u32> {
    let mut digits = text.iter().map_while(|&byte| char::from(byte).to_digit(10));
    let first = digits.next()?;
    digits.try_fold(first, |number, digit| number.checked_mul(10)?.checked_add(digit))
}

pub fn text_until(end: u8, text: &[u8]) -> Option<&str> {
    str::from_utf8(&text[..memchr(end, text)?]).ok()
}
