//! What must hold of `[goal]` and `[search]`.

use config::{Error, Result, names};

use crate::Settings;

pub fn check(settings: &Settings) -> Result<()> {
    let unmeetable = |key| {
        Err(Error::of_value(key, "0s", "is a goal that nothing meets; give one such as \"500ms\""))
    };
    if settings.goal.is_some_and(|goal| goal.latency.is_zero()) {
        return unmeetable("goal.latency");
    }
    let Some(search) = &settings.search else { return Ok(()) };
    if settings.placement.is_some() {
        let problem = "scales browsers, and [placement] runs none; remove one of the two sections";
        return Err(Error::of_key("search", problem));
    }
    if search.latency.is_zero() {
        return unmeetable("search.latency");
    }
    let known: Vec<&str> = settings.browsers.iter().map(|group| &*group.name).collect();
    match search.groups.iter().find(|name| !known.contains(&name.as_str())) {
        Some(name) => {
            let problem =
                format!("has {name:?}, which is no group; {}", names::advice(name, &known));
            Err(Error::of_key("search.groups", problem))
        }
        None => Ok(()),
    }
}
