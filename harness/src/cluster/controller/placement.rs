//! Which agent runs which edges and browsers.

use scenarios::Settings;

use crate::{
    cluster::protocol::Role,
    load::Share,
    node::Assignment,
    runtime::{Failure, Result},
    variant::members,
};

/// One assignment for each of `roles`. With direct transport a browser lives with its edge.
pub fn place(roles: &[Option<Role>], settings: &Settings, http: bool) -> Result<Vec<Assignment>> {
    let edges = settings.topology.edges;
    let hosts = |role: Role, flag: &str| {
        let hosts: Vec<_> =
            (0..roles.len()).filter(|agent| roles[*agent].is_none_or(|own| own == role)).collect();
        match hosts.is_empty() {
            true => Err(Failure::input(format!(
                "no agent takes the role {flag}; start one with --role {flag}, or with no role"
            ))),
            false => Ok(hosts),
        }
    };
    let idle = Assignment { edges: Vec::new(), browsers: Share::none(), invalidator: false };
    let mut assignments = vec![idle; roles.len()];
    let edge_hosts = hosts(Role::Edge, "edge")?;
    for edge in 0..edges {
        // Edges that share a cache share a process too.
        let turn = settings.shared_cache_rtt(edge).map_or(edge, |_| settings.home_edges());
        assignments[edge_hosts[turn as usize % edge_hosts.len()]].edges.push(edge);
    }
    if http {
        let hosts = hosts(Role::Browsers, "browsers")?;
        for (turn, agent) in (0..).zip(&hosts) {
            assignments[*agent].browsers =
                Share { divisor: hosts.len() as u32, remainders: vec![turn] };
        }
    } else {
        for assignment in &mut assignments {
            assignment.browsers = Share { divisor: edges, remainders: assignment.edges.clone() };
        }
    }
    Ok(assignments)
}

pub fn describe(name: &str, assignment: &Assignment, settings: &Settings) -> reports::Agent {
    let count =
        |ids: std::ops::Range<u32>| ids.filter(|id| assignment.browsers.has(*id)).count() as u64;
    let browsers = members(settings).map(|(group, ids)| (group.name.clone(), count(ids)));
    reports::Agent {
        name: name.into(),
        edges: assignment.edges.clone(),
        browsers: browsers.filter(|(_, count)| *count > 0).collect(),
        ..Default::default()
    }
}

pub fn in_words(agent: &reports::Agent) -> String {
    let list = |items: Vec<String>| if items.is_empty() { "none".into() } else { items.join(", ") };
    format!(
        "  {}: edges {}; browsers {}",
        agent.name,
        list(agent.edges.iter().map(u32::to_string).collect()),
        list(agent.browsers.iter().map(|(group, count)| format!("{count} {group}")).collect()),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_edge_and_browser_is_placed_once_and_by_role() {
        let roles = [Some(Role::Browsers), None, Some(Role::Edge)];
        let mut settings = Settings::default();
        settings.topology.edges = 5;
        for http in [true, false] {
            let placed = place(&roles, &settings, http).unwrap();
            assert_eq!(
                placed.iter().map(|agent| &agent.edges[..]).collect::<Vec<_>>(),
                [&[][..], &[0, 2, 4], &[1, 3]]
            );
            for browser in 0..30 {
                let hosts: Vec<_> =
                    (0..3).filter(|agent| placed[*agent].browsers.has(browser)).collect();
                assert_eq!(hosts.len(), 1);
                assert!(if http {
                    hosts[0] != 2
                } else {
                    placed[hosts[0]].edges.contains(&(browser % 5))
                });
            }
        }
        assert!(
            place(&[Some(Role::Edge)], &settings, true)
                .unwrap_err()
                .message
                .contains("--role browsers")
        );
    }
}
