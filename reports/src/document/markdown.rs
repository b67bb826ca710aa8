//! GitHub's Markdown, for a pull request or a job summary.

use super::{Block, Table, Tone};
use crate::words::printable;

pub fn markdown(title: &str, blocks: &[Block]) -> String {
    format!("# {}\n\n{}\n", escaped(title), paragraphs(blocks))
}

fn paragraphs(blocks: &[Block]) -> String {
    let bullets = |marker: &str, items: &[String]| {
        items.iter().map(|item| format!("{marker}{}", escaped(item))).collect::<Vec<_>>().join("\n")
    };
    let paragraph = |block: &Block| match block {
        Block::Heading(text) => format!("## {}", escaped(text)),
        Block::Paragraph(text) | Block::Note(text) => escaped(text),
        Block::List(items) => bullets("- ", items),
        Block::Findings(items) => {
            let item = |(subject, text): &(String, String)| {
                format!("- **{}:** {}", inline(subject), inline(text))
            };
            items.iter().map(item).collect::<Vec<_>>().join("\n")
        }
        Block::Verdict(_, lead, rest, grounds) => {
            let space = if rest.starts_with(' ') { " " } else { "" };
            format!("**{}**{space}{}\n\n{}", inline(lead), inline(rest), paragraphs(grounds))
                .trim_end()
                .into()
        }
        // Indented, since the text could end a fence.
        Block::Code(lines) => lines
            .iter()
            .map(|line| format!("    {}", printable(line)))
            .collect::<Vec<_>>()
            .join("\n"),
        Block::Alerts(items) => bullets("> - ", items),
        Block::Table(table) => grid(table),
        Block::Charts(_) => String::new(),
        // Markdown is not read inside <summary>, so the title is escaped as HTML.
        Block::Fold(title, blocks) => format!(
            "<details><summary>{}</summary>\n\n{}\n\n</details>",
            printable(title).replace('&', "&amp;").replace('<', "&lt;").replace('@', "@&#8203;"),
            paragraphs(blocks)
        ),
    };
    blocks.iter().map(paragraph).filter(|text| !text.is_empty()).collect::<Vec<_>>().join("\n\n")
}

fn grid(table: &Table) -> String {
    let columns = || table.columns.iter();
    let mut rows: Vec<Vec<String>> = vec![
        columns().map(|column| escaped(&column.title)).collect(),
        columns().map(|column| if column.numeric { "--:" } else { "---" }.into()).collect(),
    ];
    let cell = |cell: &super::Cell| match cell.tone {
        Tone::Bad => format!("**{}**", inline(&cell.text)),
        _ => inline(&cell.text),
    };
    rows.extend(table.rows.iter().map(|row| row.iter().map(cell).collect()));
    rows.iter().map(|row| format!("| {} |", row.join(" | "))).collect::<Vec<_>>().join("\n")
}

/// For the start of a line, where more has a meaning.
fn escaped(text: &str) -> String {
    let mut text = inline(text);
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let rest = &text[digits..];
    let numbered = digits > 0 && (rest.starts_with(". ") || rest.starts_with(") "));
    if numbered || text.starts_with(['-', '+', '=']) {
        text.insert(digits, '\\');
    }
    text
}

fn inline(text: &str) -> String {
    let text = printable(text);
    let text = text.trim();
    let mut out = String::new();
    for (at, letter) in text.char_indices() {
        let (before, after) = (&text[..at], &text[at + letter.len_utf8()..]);
        let within_word =
            before.ends_with(char::is_alphanumeric) && after.starts_with(char::is_alphanumeric);
        match letter {
            '<' => out += "&lt;",
            '>' => out += "&gt;",
            '&' => out += "&amp;",
            // Mentions and bare links are found after unescaping: only a zero-width space stops them.
            '@' => out += "@&#8203;",
            ':' if after.starts_with("//") => out += ":&#8203;",
            '.' if before.ends_with("www") => out += "&#8203;.",
            '_' if within_word => out.push('_'),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '#' | '~' | '$' => {
                out.extend(['\\', letter])
            }
            _ => out.push(letter),
        }
    }
    out
}
