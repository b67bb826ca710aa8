//! MySQL's and MariaDB's logs. Neither marks a statement's further lines.

pub mod general;
pub mod slow;

/// One of the three lines with which a server opens a log, also in the middle of a file.
pub fn is_banner(line: &[u8]) -> bool {
    let line = line.trim_ascii_end();
    match line.first() {
        Some(b'T') if line.starts_with(b"Time") => {
            line.ends_with(b"Id Command\tArgument") || line.ends_with(b"Id Command    Argument")
        }
        Some(b'T') => line.starts_with(b"Tcp port: ") || line.starts_with(b"TCP Port: "),
        _ => {
            line.ends_with(b" started with:")
                && crate::lines::split_once(line, b", Version: ").is_some()
        }
    }
}
