//! Curves over two axes: distributions, series over time and sweeps.

use std::collections::BTreeSet;

use plotters::coord::ranged1d::Ranged;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{
    Area, Axis, Caption, Chart, Drawn, FAINT, INK, LEFT, PLOT_WIDTH, RIGHT, TEXT_PX, WIDTH,
};
use super::{fitted, font, framed, text_width, write};
use crate::Latency;
use crate::measure::Unit;

const HEIGHT: i32 = 250;
const FEW_MARKS: usize = 6;
const BELOW: i32 = 42;
const GRID: RGBColor = RGBColor(0xe4, 0xe7, 0xeb);
const SHADE: RGBColor = RGBColor(0x8a, 0x94, 0xa0);

pub struct Line {
    /// Empty to leave it out of the legend.
    pub label: String,
    pub colour: RGBColor,
    /// A point without a value leaves a gap.
    pub points: Vec<(f64, Option<f64>)>,
    /// Error bars, as x, low and high.
    pub intervals: Vec<(f64, f64, f64)>,
    pub dashed: bool,
}

/// Stretches of the x axis, shaded behind the lines and named in the legend.
pub struct Band {
    pub label: String,
    pub colour: RGBColor,
    pub stretches: Vec<(f64, f64)>,
}

pub struct Plot {
    pub x: Axis,
    pub x_title: String,
    pub y: Axis,
    pub lines: Vec<Line>,
    pub dotted: bool,
    /// Small dots, and no lines between them.
    pub scattered: bool,
    /// Each line is the top of an area, and lies on or above the one before it.
    pub stacked: bool,
    pub bands: Vec<Band>,
    /// Up to where on the x axis the warm-up is shaded.
    pub warmup: f64,
    /// Labelled places on the x axis, ascending.
    pub marks: Vec<(f64, String)>,
}

impl Line {
    pub fn new(label: &str, colour: RGBColor, points: Vec<(f64, Option<f64>)>) -> Self {
        Self { label: label.into(), colour, points, intervals: Vec::new(), dashed: false }
    }

    pub fn dashed(self) -> Self {
        Self { dashed: true, ..self }
    }
}

impl Band {
    fn tint(&self) -> RGBColor {
        let pale = |part: u8| 255 - (255 - part) / 3;
        RGBColor(pale(self.colour.0), pale(self.colour.1), pale(self.colour.2))
    }
}

impl Plot {
    pub fn new(x: Axis, x_title: &str, unit: Unit, lines: Vec<Line>) -> Self {
        let values = lines.iter().flat_map(|line| {
            let tops = line.intervals.iter().map(|&(_, _, high)| high);
            line.points.iter().filter_map(|&(_, y)| y).chain(tops)
        });
        let y = Axis::fitting(unit, values);
        let (dotted, scattered, stacked, bands, warmup, marks) = Default::default();
        Self {
            x,
            x_title: x_title.into(),
            y,
            lines,
            dotted,
            scattered,
            stacked,
            bands,
            warmup,
            marks,
        }
    }

    /// Nothing, if no line has a value.
    pub fn draw(&self, caption: Caption) -> Option<Chart> {
        let shown = self.lines.iter().filter(|line| line.points.iter().any(|(_, y)| y.is_some()));
        let mut legend: Vec<_> = shown.map(|line| (line.label.as_str(), line.colour)).collect();
        legend.retain(|(label, _)| !label.is_empty());
        legend.first()?;
        let bands = self.bands.iter().filter(|band| !band.stretches.is_empty());
        legend.extend(bands.map(|band| (band.label.as_str(), band.tint())));
        Some(framed(caption, &legend, HEIGHT, |area| self.draw_on(area)))
    }

    fn draw_on(&self, area: &Area) -> Drawn {
        let top = if self.warmup > 0.0 || !self.marks.is_empty() { 20 } else { 8 };
        let mut chart = ChartBuilder::on(area)
            .margin_top(top)
            .margin_right(RIGHT)
            .x_label_area_size(BELOW)
            .y_label_area_size(LEFT)
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        chart
            .configure_mesh()
            .bold_line_style(GRID)
            .axis_style(SHADE)
            .set_all_tick_mark_size(3)
            .label_style(font(TEXT_PX).color(&FAINT))
            .draw()?;
        let below = (LEFT + PLOT_WIDTH / 2, HEIGHT - 14);
        write(area, &fitted(&self.x_title, PLOT_WIDTH), below, HPos::Center, FAINT)?;

        let (floor, ceiling) = (self.y.range.start, self.y.range.end);
        let pixel = |x: f64| LEFT + self.x.map(&x, (0, PLOT_WIDTH));
        let plot = chart.plotting_area();
        for band in &self.bands {
            let columns = band.stretches.iter().map(|&(from, to)| (pixel(from), pixel(to)));
            for (left, right) in columns.collect::<BTreeSet<_>>() {
                let corners = [(left, top), (right.max(left + 1), HEIGHT - BELOW - 1)];
                area.draw(&Rectangle::new(corners, band.tint().filled()))?;
            }
        }
        for line in self.lines.iter().rev().filter(|_| self.stacked) {
            for stretch in line.points.split(|(_, y)| y.is_none()) {
                let (Some(first), Some(last)) = (stretch.first(), stretch.last()) else { continue };
                let top = stretch.iter().filter_map(|&(x, y)| Some((x, y?)));
                let corners: Vec<_> = top.chain([(last.0, floor), (first.0, floor)]).collect();
                plot.draw(&Polygon::new(corners, line.colour.filled()))?;
            }
        }
        let mut free_from = 0;
        if self.warmup > 0.0 {
            let corners = [(0.0, floor), (self.warmup, ceiling)];
            plot.draw(&Rectangle::new(corners, SHADE.mix(0.16).filled()))?;
            write(area, "warm-up", (LEFT, 9), HPos::Left, FAINT)?;
            free_from = LEFT + text_width("warm-up") + 4;
        }
        let crowded = self.marks.len() > FEW_MARKS;
        for (x, label) in &self.marks {
            plot.draw(&PathElement::new(
                [(*x, floor), (*x, ceiling)],
                INK.mix(if crowded { 0.25 } else { 0.7 }),
            ))?;
            let label = fitted(label, 180);
            let width = text_width(&label);
            let left = (pixel(*x) - width / 2).max(free_from).min(WIDTH - width);
            // A label that would no longer stand over its line is left out. Among many lines, one
            // that is off centre would seem to be another's.
            if left >= free_from && left <= pixel(*x) + if crowded { -width / 2 } else { 12 } {
                write(area, &label, (left + width / 2, 9), HPos::Center, INK)?;
                free_from = left + width + 6;
            }
        }

        for line in self.lines.iter().filter(|_| !self.stacked) {
            for stretch in line.points.split(|(_, y)| y.is_none()) {
                let mut points: Vec<_> =
                    stretch.iter().filter_map(|&(x, y)| Some((x, y?))).collect();
                if self.scattered {
                    // One dot for those that would cover each other, which bounds the file's size.
                    let mut taken = BTreeSet::new();
                    for point in points {
                        let (x, y) = plot.map_coordinate(&point);
                        if taken.insert((x / 3, y / 3)) {
                            plot.draw(&Circle::new(point, 2, line.colour.mix(0.7).filled()))?;
                        }
                    }
                    continue;
                }
                points.dedup_by_key(|point| plot.map_coordinate(point));
                if self.dotted || points.len() == 1 {
                    for &point in &points {
                        plot.draw(&Circle::new(point, 3, line.colour.filled()))?;
                    }
                }
                let stroke = line.colour.mix(0.9).stroke_width(if line.dashed { 1 } else { 2 });
                match line.dashed {
                    true => plot.draw(&DashedPathElement::new(points, 5, 3, stroke))?,
                    false => plot.draw(&PathElement::new(points, stroke))?,
                }
            }
            for &(x, low, high) in &line.intervals {
                plot.draw(&PathElement::new([(x, low), (x, high)], line.colour))?;
            }
        }
        Ok(())
    }
}

/// Cumulative distributions, overlaid on a logarithmic axis.
pub fn distribution(
    caption: Caption,
    x_title: &str,
    curves: &[(String, RGBColor, &Latency)],
) -> Option<Chart> {
    let filled = || curves.iter().filter(|(_, _, latency)| !latency.is_empty());
    let lowest = filled().filter_map(|curve| curve.2.quantile_ms(0.002)).reduce(f64::min)?;
    let highest = filled().filter_map(|curve| curve.2.max_ms()).reduce(f64::max)?;
    let x = Axis::log_durations(lowest, highest);
    let line = |(label, colour, latency): &(String, RGBColor, &Latency)| {
        // One step for each column of pixels, at the share reached in it.
        let mut steps = latency.cumulative();
        steps.reverse();
        steps.dedup_by_key(|(ms, _)| x.map(ms, (0, PLOT_WIDTH)));
        let mut points = Vec::new();
        let mut below = 0.0;
        for &(ms, share) in steps.iter().rev() {
            points.extend([(ms, Some(below)), (ms, Some(share))]);
            below = share;
        }
        Line::new(label, *colour, points)
    };
    let lines = filled().map(line).collect();
    Plot::new(x, x_title, Unit::Share, lines).draw(caption)
}
