//! Checks that several sections share.

use std::path::Path;

use crate::{Error, Key, Result, names};

pub fn at_most(list: &str, members: usize, most: usize) -> Result<()> {
    if members <= most {
        return Ok(());
    }
    Err(Error::of_key(list, format!("has {members} members, over the limit of {most}; use fewer")))
}

pub fn distinct_names<'a>(list: &str, names: impl Iterator<Item = &'a str>) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    for name in names {
        let repeated = (!seen.insert(name)).then(|| "is used twice; give each its own name".into());
        if let Some(problem) = names::flaw(name).or(repeated) {
            return Err(Error::of_value(Key::parse(list).child(name).child("name"), name, problem));
        }
    }
    Ok(())
}

pub fn missing_file(path: &Path) -> String {
    let looked_at = std::path::absolute(path).unwrap_or(path.into());
    format!(
        "does not exist (looked for {}); a path is relative to the scenario's file, or to the \
         working folder when given on the command line",
        db::redact(&looked_at.to_string_lossy())
    )
}
