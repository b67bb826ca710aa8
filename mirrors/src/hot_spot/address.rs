//! Where copies are found, and the links that lead to and from them.

/// A mirror's store is at this path.
pub const COPIES: &str = "/mirror";
const LONGEST_PATH: usize = 1024;

/// Where a mirror serves `path`, provided that its copy is of that edition or a later one.
pub fn copy_target(path: &str, edition: u64) -> String {
    format!("{COPIES}/{edition}{path}")
}

/// The path and edition in a [`copy_target`], unless it leads outside the store.
pub fn parse_copy_target(target: &str) -> Option<(&str, u64)> {
    let rest = target.strip_prefix(COPIES)?.strip_prefix('/')?;
    let (edition, path) = rest.split_at(rest.find('/')?);
    Some((path, edition.parse().ok()?)).filter(|_| is_storable(path))
}

/// Whether `path` names something below the root however a server or file system reads it.
pub fn is_storable(path: &str) -> bool {
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/-._~%".contains(&byte);
    let lower = path.to_ascii_lowercase().replace("%2e", ".");
    // An empty name, either slash encoded, and the control characters.
    let forbidden = ["//", "%2f", "%5c", "%0", "%1", "%7f"];
    path.starts_with('/')
        && path.len() <= LONGEST_PATH
        && path.bytes().all(plain)
        && !forbidden.iter().any(|text| lower.contains(text))
        && lower.split('/').all(|name| !matches!(name, "." | ".."))
}

/// The mark on a request that a mirror has sent back. The origin never redirects one, so no
/// browser goes round in circles.
///
/// The paper uses the Referer header, which browsers do not change when they follow a redirect.
pub struct Returned;

impl Returned {
    const KEY: &str = "returned_by=";

    pub fn target(path: &str, mirror: usize) -> String {
        format!("{path}?{}{mirror}", Self::KEY)
    }

    pub fn by(query: &str) -> Option<usize> {
        query.strip_prefix(Self::KEY)?.parse().ok()
    }
}

/// A page as a mirror is to serve it: what it embeds comes from that mirror, and every other link
/// to the site leads to `origin`, which is a scheme and host.
pub fn rewrite_links(page: &str, embedded: &[(&str, u64)], origin: &str) -> String {
    let mut copy = String::with_capacity(page.len() + 256);
    let mut rest = page;
    while let Some(found) = rest.find("=\"/") {
        let (before, link) = rest.split_at(found + 2);
        let (link, after) = link.split_at(link.find('"').unwrap_or(link.len()));
        copy += before;
        let is_local = (before.ends_with(" src=\"") || before.ends_with(" href=\""))
            && !link.starts_with("//");
        match embedded.iter().find(|(path, _)| *path == link) {
            _ if !is_local => copy += link,
            Some(&(path, edition)) => copy += &copy_target(path, edition),
            None => copy.extend([origin, link]),
        }
        rest = after;
    }
    copy + rest
}
