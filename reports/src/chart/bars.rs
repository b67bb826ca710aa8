//! How each variant's queries divide into misses, hits, outdated hits and updates.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{Caption, Chart, INK, WIDTH, fitted, framed, text_width, write};
use crate::Counts;

/// Lighter than the variants' colours, so as not to be taken for them.
const PARTS: [(&str, RGBColor); 4] = [
    ("miss (M)", RGBColor(0xc5, 0xcb, 0xd3)),
    ("hit (H)", RGBColor(0x8f, 0xd0, 0xe8)),
    ("outdated (O)", RGBColor(0xf5, 0xa9, 0x7f)),
    ("update (U)", RGBColor(0xc3, 0xa6, 0xdd)),
];
const LABEL_HEIGHT: i32 = 22;

pub fn shares(caption: Caption, rows: &[(String, Counts)]) -> Option<Chart> {
    let rows: Vec<_> = rows.iter().filter(|(_, counts)| counts.total() > 0).collect();
    if rows.is_empty() {
        return None;
    }
    let row_height = (244 / rows.len() as i32).clamp(40, 60);
    Some(framed(caption, &PARTS, row_height * rows.len() as i32 + 6, |area| {
        for (index, (label, counts)) in (0..).zip(&rows) {
            let (top, bottom) = (index * row_height + LABEL_HEIGHT, (index + 1) * row_height);
            write(area, &fitted(label, WIDTH), (2, top - 10), HPos::Left, INK)?;
            let mut before = 0.0;
            let parts = [counts.miss, counts.hit, counts.outdated, counts.update];
            for (count, (_, colour)) in parts.into_iter().zip(PARTS).filter(|&(n, _)| n > 0) {
                let share = counts.share(count).unwrap_or(0.0);
                let [left, right] = [before, before + share]
                    .map(|at: f64| 2 + (at.min(1.0) * f64::from(WIDTH - 4)).round() as i32);
                area.draw(&Rectangle::new([(left, top), (right, bottom)], colour.filled()))?;
                let text = format!("{:.0}%", 100.0 * share);
                if text_width(&text) + 6 <= right - left {
                    let centre = ((left + right) / 2, (top + bottom) / 2);
                    write(area, &text, centre, HPos::Center, INK)?;
                }
                before += share;
            }
        }
        Ok(())
    }))
}
