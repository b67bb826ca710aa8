//! For a terminal.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{Block, Column, Table};
use crate::words::printable;

const WIDTH: usize = 100;
const GAP: usize = 2;
/// A column of text is wrapped to make room, but not below this.
const NARROWEST_TEXT: usize = 36;

pub fn text(blocks: &[Block]) -> String {
    let mut out = String::new();
    write_blocks(blocks, &mut out);
    out.trim_end().to_owned() + "\n"
}

fn write_blocks(blocks: &[Block], out: &mut String) {
    for block in blocks {
        match block {
            Block::Heading(text) => write_wrapped("", text, out),
            Block::Paragraph(text) | Block::Note(text) => write_wrapped("", text, out),
            Block::List(items) => items.iter().for_each(|item| write_wrapped("- ", item, out)),
            Block::Findings(items) => {
                for (subject, text) in items {
                    write_wrapped("- ", &format!("{subject}: {text}"), out);
                }
            }
            Block::Verdict(_, lead, rest, grounds) => {
                write_wrapped("", &format!("{lead}{rest}"), out);
                for ground in grounds {
                    match ground {
                        Block::Paragraph(text) => write_wrapped("  ", text, out),
                        other => *out += &text(std::slice::from_ref(other)),
                    }
                }
            }
            Block::Code(lines) => {
                for line in lines {
                    let indent = line.bytes().take_while(|byte| *byte == b' ').count().min(40);
                    write_wrapped(&" ".repeat(6 + indent), line, out);
                }
            }
            Block::Alerts(items) => items.iter().for_each(|item| write_wrapped("! ", item, out)),
            Block::Table(table) => write_table(table, out),
            Block::Charts(_) => {}
            Block::Fold(title, blocks) => {
                write_wrapped("", title, out);
                write_blocks(blocks, out);
            }
        }
        if !matches!(block, Block::Heading(_)) && !out.is_empty() && !out.ends_with("\n\n") {
            out.push('\n');
        }
    }
}

fn write_wrapped(marker: &str, text: &str, out: &mut String) {
    for (index, line) in wrap(text, WIDTH - marker.len()).iter().enumerate() {
        let lead = if index == 0 { marker } else { &" ".repeat(marker.len()) };
        *out += &format!("{lead}{line}\n");
    }
}

/// A table that stays too wide continues below, with its first column again.
fn write_table(table: &Table, out: &mut String) {
    let widths = column_widths(table);
    let mut next = 1;
    loop {
        let mut shown = vec![0];
        let mut used = widths[0];
        while next < widths.len() && (shown.len() == 1 || used + GAP + widths[next] <= WIDTH) {
            used += GAP + widths[next];
            shown.push(next);
            next += 1;
        }
        let mut write_row = |texts: Vec<&str>, is_header: bool| {
            let mut cells: Vec<_> = shown.iter().map(|&c| wrap(texts[c], widths[c])).collect();
            let height = cells.iter().map(Vec::len).max().unwrap_or(0);
            for lines in &mut cells {
                let missing = height - lines.len();
                lines.resize(height, String::new());
                lines.rotate_right(if is_header { missing } else { 0 });
            }
            for index in 0..height {
                let padded = shown.iter().zip(&cells).map(|(&column, lines)| {
                    let text = &lines[index];
                    let space = " ".repeat(widths[column].saturating_sub(text.width()));
                    if table.columns[column].numeric {
                        space + text
                    } else {
                        format!("{text}{space}")
                    }
                });
                *out += padded.collect::<Vec<_>>().join(&" ".repeat(GAP)).trim_end();
                out.push('\n');
            }
        };
        write_row(table.columns.iter().map(|column| column.title.as_str()).collect(), true);
        let rules: Vec<String> = widths.iter().map(|&width| "-".repeat(width)).collect();
        write_row(rules.iter().map(String::as_str).collect(), false);
        for row in &table.rows {
            write_row(row.iter().map(|cell| cell.text.as_str()).collect(), false);
        }
        if next >= widths.len() {
            return;
        }
        out.push('\n');
    }
}

/// Titles are wrapped first, and then the widest columns.
fn column_widths(table: &Table) -> Vec<usize> {
    let with_title_lines = |lines: usize| {
        let width = |(index, column): (usize, &Column)| {
            let cells = table.rows.iter().map(|row| printable(&row[index].text).width());
            let title = printable(&column.title);
            let words = words(&title).into_iter().map(|word| word.width());
            let widest = cells.chain(words).fold(title.width().div_ceil(lines).max(2), usize::max);
            widest.min(if column.numeric { NARROWEST_TEXT } else { WIDTH })
        };
        table.columns.iter().enumerate().map(width).collect::<Vec<usize>>()
    };
    let fit = |widths: &[usize]| widths.iter().map(|w| w + GAP).sum::<usize>() <= WIDTH + GAP;
    let mut widths = with_title_lines(1);
    if !fit(&widths) {
        widths = with_title_lines(2);
    }
    while !fit(&widths) {
        match widths.iter_mut().max() {
            Some(widest) if *widest > NARROWEST_TEXT => *widest -= 1,
            _ => break,
        }
    }
    widths
}

/// A number and its unit of time are one word.
fn words(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for word in text.split(' ').filter(|word| !word.is_empty()) {
        let is_unit = matches!(word.trim_end_matches(['.', ',', ')', ';']), "s" | "ms" | "µs");
        match words.last_mut() {
            Some(last) if is_unit && last.ends_with(|it: char| it.is_ascii_digit()) => {
                *last += &format!(" {word}")
            }
            _ => words.push(word.into()),
        }
    }
    words
}

fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = String::new();
    for word in words(&printable(text)) {
        if !line.is_empty() && line.width() + 1 + word.width() > width {
            lines.push(std::mem::take(&mut line));
        } else if !line.is_empty() {
            line.push(' ');
        }
        let mut used = line.width();
        for letter in word.chars() {
            let letter_width = letter.width().unwrap_or(0);
            if used + letter_width > width {
                lines.push(std::mem::take(&mut line));
                used = 0;
            }
            line.push(letter);
            used += letter_width;
        }
    }
    lines.push(line);
    lines
}
