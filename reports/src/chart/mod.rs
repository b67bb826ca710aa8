//! SVG charts. Each carries its own title and legend, so that it also stands alone.

mod axis;
mod bars;
mod lines;

use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use unicode_width::UnicodeWidthStr;

pub use axis::Axis;
pub use bars::shares;
pub use lines::{Band, Line, Plot, distribution};

use crate::words::{printable, shortened};

/// Narrow enough for its text to stay legible when scaled down to a phone.
const WIDTH: i32 = 460;
const LEFT: i32 = 58;
const RIGHT: i32 = 22;
const PLOT_WIDTH: i32 = WIDTH - LEFT - RIGHT;
const TEXT_PX: f64 = 12.5;
const LINE_HEIGHT: i32 = 18;
/// A generous average, since the viewer picks the font.
const LETTER_WIDTH: i32 = 7;
const INK: RGBColor = RGBColor(0x1c, 0x21, 0x28);
const FAINT: RGBColor = RGBColor(0x5c, 0x65, 0x70);

/// Okabe and Ito's colours, which stay apart under colour blindness, with brown for their yellow.
pub const PALETTE: [RGBColor; 8] = [
    RGBColor(0x44, 0x44, 0x44),
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x8c, 0x6d, 0x31),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn Error>>;

#[derive(Clone)]
pub struct Chart {
    /// Its file's name, without `.svg`. Never made from a user's text.
    pub name: String,
    pub title: String,
    pub svg: String,
}

pub struct Caption {
    pub name: String,
    pub title: String,
    pub modelled: bool,
}

/// Draws the caption above `body` and the legend below it.
fn framed(
    caption: Caption,
    legend: &[(&str, RGBColor)],
    body_height: i32,
    body: impl FnOnce(&Area) -> Drawn,
) -> Chart {
    let top = if caption.modelled { 26 + LINE_HEIGHT } else { 26 };
    let (mut x, mut y) = (0, top + body_height + LINE_HEIGHT / 2);
    let mut entries = Vec::new();
    for &(label, colour) in legend {
        let label = fitted(label, WIDTH - 24);
        let width = 30 + text_width(&label);
        if x > 0 && x + width > WIDTH {
            (x, y) = (0, y + LINE_HEIGHT);
        }
        entries.push((label, colour, x, y));
        x += width;
    }

    let mut svg = String::new();
    let draw = |root: Area| -> Drawn {
        root.fill(&WHITE)?;
        let bold = font(15.0).style(FontStyle::Bold).color(&INK);
        root.draw_text(&fitted(&caption.title, WIDTH - 40), &bold, (2, 5))?;
        if caption.modelled {
            write(&root, "Virtual clock: latencies are modelled", (2, 32), HPos::Left, FAINT)?;
        }
        for (label, colour, x, y) in &entries {
            root.draw(&Rectangle::new([(x + 2, y - 4), (x + 15, y + 5)], colour.filled()))?;
            write(&root, label, (x + 20, *y), HPos::Left, INK)?;
        }
        body(&root.clone().shrink((0, top), (WIDTH, body_height)))?;
        Ok(root.present()?)
    };
    let size = (WIDTH as u32, (y + LINE_HEIGHT) as u32);
    draw(SVGBackend::with_string(&mut svg, size).into_drawing_area())
        .expect("drawing into a string cannot fail");
    Chart { name: caption.name, title: caption.title, svg }
}

fn font(pixels: f64) -> FontDesc<'static> {
    // plotters divides font sizes by 1.24.
    ("sans-serif", pixels * 1.24).into_font()
}

fn write(area: &Area, text: &str, at: (i32, i32), side: HPos, colour: RGBColor) -> Drawn {
    let style = font(TEXT_PX).color(&colour).pos(Pos::new(side, VPos::Center));
    Ok(area.draw_text(&printable(text), &style, at)?)
}

fn text_width(text: &str) -> i32 {
    LETTER_WIDTH * text.width().min(1000) as i32
}

fn fitted(text: &str, pixels: i32) -> String {
    let text = printable(text);
    let most = (pixels / LETTER_WIDTH).max(3) as usize;
    let wide_letters = text.width() > text.chars().count();
    shortened(&text, if wide_letters && text.width() > most { most / 2 } else { most })
}
