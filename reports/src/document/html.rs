//! One file that needs no network and runs no script.

use askama::Template;

use super::{Block, Cell, Column, Tone};
use crate::words::printable;

/// A name up to this long stays on one line, where the screen is wide.
const SHORT: usize = 44;

#[derive(Template)]
#[template(path = "page.html")]
struct Page<'a> {
    title: &'a str,
    body: Body<'a>,
}

#[derive(Template)]
#[template(path = "blocks.html", whitespace = "minimize")]
struct Body<'a> {
    blocks: &'a [Block],
}

pub fn html(title: &str, blocks: &[Block]) -> String {
    let page = Page { title, body: Body { blocks } }.to_string();
    page.lines().filter(|line| !line.is_empty()).map(|line| printable(line) + "\n").collect()
}

impl Body<'_> {
    fn nested(&self, blocks: &[Block]) -> String {
        Body { blocks }.to_string()
    }
}

impl Column {
    fn class(&self) -> &'static str {
        if self.numeric { "number" } else { "text" }
    }
}

impl Cell {
    fn class(&self, column: &Column) -> String {
        let is_short = self.tone == Tone::Plain && !column.numeric && self.text.len() <= SHORT;
        column.class().to_owned() + if is_short { " short" } else { self.tone.class() }
    }
}

impl Tone {
    fn class(self) -> &'static str {
        match self {
            Tone::Plain => "",
            Tone::Good => " good",
            Tone::Bad => " bad",
            Tone::Faint => " faint",
            Tone::Code => " code",
        }
    }
}
