//! The table of text formats, and the choice among them.

use super::{Entry, Parser, alb, caddy, cloudfront, common};
use crate::Format;

/// The format, what to call it in advice unless another row does, and its parser.
type Row = (Format, &'static str, fn() -> Box<dyn Parser>);

/// In the order in which they are tried.
#[rustfmt::skip]
const FORMATS: &[Row] = &[
    row::<common::Common>("common", "Common or Combined Log Format", "Common or Combined Log Format"),
    row::<caddy::Caddy>("caddy", "Caddy JSON", "Caddy's JSON"),
    row::<cloudfront::CloudFront>("cloudfront", "CloudFront", "a CloudFront or ALB log"),
    row::<alb::Alb>("alb", "ALB", ""),
];

const fn row<P: Parser + Default>(
    key: &'static str,
    title: &'static str,
    advice: &'static str,
) -> Row {
    (Format { key, title }, advice, || Box::<P>::default())
}

/// That of an input with no lines.
impl Default for Format {
    fn default() -> Self {
        FORMATS[0].0
    }
}

/// Everything that can be read, for the help.
pub fn format_list() -> String {
    let titles: Vec<_> = FORMATS.iter().map(|(format, ..)| format.title).collect();
    titles.join(", ") + ", WorldCup98 or time,count CSV"
}

pub fn advice() -> String {
    let names: Vec<_> = FORMATS.iter().map(|row| row.1).filter(|name| !name.is_empty()).collect();
    let others = "WorldCup98's records, or CSV with rows such as `2030-01-31 12:00,250`";
    format!("Use {}, {others}", names.join(", "))
}

pub struct Parsers {
    all: Vec<Box<dyn Parser>>,
    last: usize,
}

impl Default for Parsers {
    fn default() -> Self {
        Self { all: FORMATS.iter().map(|(.., parser)| parser()).collect(), last: 0 }
    }
}

impl Parsers {
    pub fn take_header(&mut self, line: &[u8]) -> bool {
        line.starts_with(b"#") && self.all.iter_mut().any(|parser| parser.take_header(line))
    }

    /// Tries the last line's format and then the others, so that joined logs may differ.
    pub(super) fn parse(&mut self, line: &[u8], entry: &mut Entry) -> Option<Format> {
        let last = self.last;
        let mut order = [last].into_iter().chain((0..FORMATS.len()).filter(|&row| row != last));
        self.last = order.find(|&row| self.all[row].parse(line, entry).is_some())?;
        Some(FORMATS[self.last].0)
    }
}
