//! What must hold of `[adapt]`.

use std::time::Duration;

use config::units::duration_text;
use config::{Error, Result};

use crate::{Caching, Settings, Writes};

pub fn check(settings: &Settings) -> Result<()> {
    let Some(adapt) = &settings.adapt else { return Ok(()) };
    let (mode, edges) = (settings.cache.mode, settings.topology.edges);
    let static_content = !settings.workload.app.sends_queries;
    if settings.placement.is_some() || settings.mirrors.is_some() || static_content {
        let problem = "is for query caches, not for static content and mirrors; remove it";
        return Err(Error::of_key("adapt", problem));
    }
    if !mode.can_adapt {
        let problem = "cannot adapt during a run; use another mode, or remove [adapt]";
        return Err(Error::of_value("cache.mode", mode.as_str(), problem));
    }
    if settings.home_edges() > edges {
        let problem = format!(
            "is more than topology.edges = {edges}, which counts the spare edges too; lower it, or raise that"
        );
        return Err(Error::of_value("adapt.home_edges", settings.home_edges(), problem));
    }
    if adapt.lower >= adapt.upper {
        let problem = format!("is not below adapt.upper = {}; lower it", adapt.upper);
        return Err(Error::of_value("adapt.lower", adapt.lower, problem));
    }
    let decides = settings.adapts();
    if decides && settings.edge_capacity().is_none() {
        let problem = "is needed to tell how loaded the edges are; give the interactions a second \
                       that one edge can take, or on the virtual clock topology.edge_workers";
        return Err(Error::of_key("adapt.capacity", problem));
    }
    if decides && adapt.interval >= settings.warmup + settings.duration {
        let problem = "leaves no time for a decision; shorten it, or lengthen the run";
        return Err(Error::of_value("adapt.interval", duration_text(adapt.interval), problem));
    }
    let calm = settings.cache.tti.unwrap_or(Duration::MAX);
    if let Some(shorter) = adapt.crowd_tti.flatten().filter(|tti| mode.has_tti() && *tti < calm) {
        let problem =
            "is shorter than cache.tti, which a crowd can only lengthen; raise it, or lower that";
        return Err(Error::of_value("adapt.crowd_tti", duration_text(shorter), problem));
    }
    if adapt.shared_cache && mode.has_cache() && !mode.has_ttl() {
        let problem = format!(
            "needs cache.mode = \"ttl\", since in mode {} each edge answers for its own cache; change one of the two",
            mode.as_str()
        );
        return Err(Error::of_value("adapt.shared_cache", true, problem));
    }
    Ok(())
}

/// The keys that do nothing in this variant, each with the reason.
pub fn unused_keys(settings: &Settings) -> Vec<(&'static str, &'static str)> {
    let Some(adapt) = &settings.adapt else { return Vec::new() };
    let (mode, no_spares) = (settings.cache.mode, !settings.has_spare_edges());
    let uncached = "cache.mode is \"none\"";
    let spareless = "there are no spare edges; set adapt.home_edges below topology.edges";
    let keys = [
        ("adapt.caching", adapt.caching == Caching::OnDemand && !mode.has_cache(), uncached),
        (
            "adapt.crowd_tti",
            adapt.crowd_tti.is_some() && !mode.has_tti(),
            "only flashcbc and globecbc-weak have a TTI",
        ),
        (
            "adapt.writes",
            adapt.writes == Writes::Refuse && !mode.has_cache() && no_spares,
            uncached,
        ),
        ("adapt.writes", adapt.writes == Writes::Home && no_spares, spareless),
        ("adapt.shared_cache", adapt.shared_cache && !mode.has_cache(), uncached),
        ("adapt.shared_cache", adapt.shared_cache && no_spares, spareless),
        ("adapt.boot", !adapt.boot.is_zero() && no_spares, spareless),
    ];
    keys.into_iter().filter_map(|(key, unused, reason)| unused.then_some((key, reason))).collect()
}
