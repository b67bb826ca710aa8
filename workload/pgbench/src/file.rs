//! Reads a script's file.

use std::path::Path;

use db::Engine;
use workload::text::{self, CodePage};

use crate::{
    Error, MAX_BYTES, Result,
    sql::lexer::{Kind, token_at},
};

/// A script's text. A file in a code page passes only if guessing wrong cannot change its SQL.
pub fn read(path: impl AsRef<Path>) -> Result<String> {
    let path = path.as_ref();
    text::read(path, MAX_BYTES, CodePage::Refuse).or_else(|refusal| {
        text::read(path, MAX_BYTES, CodePage::Guess)
            .ok()
            .filter(|guessed| is_ascii_outside_comments(guessed))
            .ok_or_else(|| Error(refusal.to_string()))
    })
}

/// The engine is not known yet, so all those that can read the text must agree.
fn is_ascii_outside_comments(text: &str) -> bool {
    let only_for_mysql = text.lines().any(|line| line.starts_with("# "));
    let engines = if only_for_mysql { &[Engine::MySql][..] } else { &Engine::ALL };
    let verdicts: Vec<_> = engines.iter().filter_map(|&engine| verdict(text, engine)).collect();
    !verdicts.is_empty() && !verdicts.contains(&false)
}

fn verdict(text: &str, engine: Engine) -> Option<bool> {
    let (mut at, mut ascii) = (0, true);
    while at < text.len() {
        let token = token_at(text, at, engine).ok()?;
        ascii &= token.kind == Kind::Comment || token.text.is_ascii();
        at = token.end();
    }
    Some(ascii)
}
