//! What must hold of `database.replicas`.

use config::{Error, Result, at_most, limits};
use db::Location;

use crate::Settings;

const KEY: &str = "database.replicas";
/// Each is a server of its own on this machine.
const LOCAL_REPLICAS: u32 = 32;

/// No error shows the list: an address that does not parse may hide a password anywhere.
pub(crate) fn check(settings: &Settings) -> Result<()> {
    let (urls, edges) = (&settings.database.replicas, settings.topology.edges);
    let Ok(origin) = Location::parse(&settings.database.url) else { return Ok(()) };
    let refuse = |problem: String| Err(Error::of_key(KEY, problem));
    at_most(KEY, urls.len(), limits::EDGES as usize)?;
    if !urls.is_empty() && !matches!(origin, Location::Server(_)) {
        return refuse(format!(
            "is for a server of your own, and {origin} makes its replicas itself; remove it, or \
             give --db the URL of their origin"
        ));
    }
    for (number, url) in (1..).zip(urls) {
        match Location::parse(url) {
            Ok(replica @ Location::Server(_)) if replica.engine() == origin.engine() => {}
            Ok(other) => {
                return refuse(format!(
                    "has {other} as member {number}; give the URL of a {} replica of {origin}",
                    origin.engine()
                ));
            }
            Err(error) => return refuse(format!("member {number} cannot be used: {error}")),
        }
    }
    match origin {
        _ if !settings.cache.mode.needs_replicas => Ok(()),
        Location::Server(_) if urls.is_empty() => Err(Error::of_value(
            "cache.mode",
            settings.cache.mode.as_str(),
            format!(
                "needs replicas of {origin}; list their URLs in {KEY}, or use --db \
                 local:postgres, local:mysql or embedded, which make their own"
            ),
        )),
        Location::Local(_) if edges > LOCAL_REPLICAS => Err(Error::of_value(
            "topology.edges",
            edges,
            format!(
                "would start as many servers in mode replica; use at most {LOCAL_REPLICAS}, or \
                 --db embedded"
            ),
        )),
        _ => Ok(()),
    }
}
