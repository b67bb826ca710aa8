//! Books and their authors.

use db::{Result, params};

use super::{Emit, draw::Draw};
use crate::{
    calendar, money,
    pictures::Picture,
    scale::Scale,
    vocabulary::{SUBJECTS, search_word},
};

const BACKINGS: [&str; 5] = ["HARDBACK", "PAPERBACK", "USED", "AUDIO", "LIMITED-EDITION"];

pub fn authors(scale: Scale, emit: Emit<'_>) -> Result<()> {
    let mut draw = Draw::new(scale, "authors");
    let births = calendar::start_of(1800)..=calendar::start_of(1990);
    for id in 1..=scale.authors() {
        let mut last_name = search_word(draw.each_then_any(id, scale.author_words()));
        if draw.id(4) == 1 {
            last_name += draw.letters(1..=6);
        }
        emit(params![
            id,
            draw.name(3..=20),
            last_name,
            draw.name(1..=20),
            draw.day(births.clone()),
            draw.words(125..=500),
        ])?;
    }
    Ok(())
}

/// By item, from 1. A stream of its own, so that `verify` need not generate whole books.
pub fn initial_stocks(scale: Scale) -> impl Iterator<Item = i64> {
    let mut draw = Draw::new(scale, "stocks");
    (0..scale.items).map(move |_| draw.number(10..=30))
}

pub fn items(scale: Scale, emit: Emit<'_>) -> Result<()> {
    let mut draw = Draw::new(scale, "items");
    let first_publication = calendar::start_of(1930);
    for (id, stock) in (1..).zip(initial_stocks(scale)) {
        let word = search_word(draw.each_then_any(id, scale.title_words()));
        let subject = SUBJECTS[draw.each_then_any(id, SUBJECTS.len() as u32) as usize - 1];
        let published = draw.number(first_publication..=-1);
        let [related1, related2, related3, related4, related5] = related(&mut draw, id, scale);
        let price = draw.cents(100..=99_999);
        let cost = money::rounded(price * draw.cents(50..=100));
        let [width, height, depth] = [(); 3].map(|()| draw.cents(1..=9999));
        emit(params![
            id,
            title(&mut draw, &word),
            draw.each_then_any(id, scale.authors()),
            calendar::day(published),
            draw.words(14..=60),
            subject,
            draw.words(100..=500),
            related1,
            related2,
            related3,
            related4,
            related5,
            Picture::Thumbnail.name(id),
            Picture::Cover.name(id),
            price,
            cost,
            draw.day(published + 1..=published + 30),
            stock,
            draw.digits(13..=13),
            draw.number(20..=9999),
            draw.one_of(&BACKINGS),
            format!("{width}x{height}x{depth}"),
        ])?;
    }
    Ok(())
}

/// 14 to 60 characters, with `word` starting in the first 44.
fn title(draw: &mut Draw, word: &str) -> String {
    let room = draw.number(0..=60 - word.len() as i64) as usize;
    let before = draw.number(0..=room.min(43) as i64) as usize;
    // A side needs room for a letter and the space that parts it from the word.
    let [before, after] = [before, room - before]
        .map(|room| if room < 2 { "" } else { draw.words(room - 1..=room - 1) });
    let mut title = format!("{before} {word} {after}").trim().to_owned();
    title[..1].make_ascii_uppercase();
    title
}

/// Five different books, other than `item`.
fn related(draw: &mut Draw, item: u32, scale: Scale) -> [u32; 5] {
    let mut related = [item; 5];
    for slot in 0..related.len() {
        // The slots still to fill hold `item`, which rules that out too.
        related[slot] = loop {
            let other = draw.id(scale.items);
            if !related.contains(&other) {
                break other;
            }
        };
    }
    related
}
