//! The file that `run --trace` writes. docs/internals/trace-format.md describes it.

use std::io::{self, Write};

use flashcbc::Tag;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::source::Source;
use crate::runtime::Result;

/// The first line is this and the version.
pub const MAGIC: &str = "flashbench-trace ";
const VERSION: u32 = 1;
const END: u8 = 0;
const MEASURED: u8 = 0x80;
const LONGEST_SUMMARY: u64 = 64 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A read that a cache may answer.
    Read = 1,
    /// A read that goes to the origin whatever the cache.
    Bypass = 2,
    Update = 3,
    /// An earlier write has committed. It is no query of its own.
    Commit = 4,
}

#[derive(Debug, PartialEq)]
pub struct Event {
    pub kind: Kind,
    pub measured: bool,
    pub edge: u16,
    pub template: u32,
    /// Of a read: a hash of its template and parameters, and the size of its result.
    pub key: u64,
    pub bytes: u64,
    pub tags: SmallVec<[Tag; 4]>,
}

/// Ends the file, as the costs are known only after the run.
#[derive(Debug, Serialize, Deserialize)]
pub struct Summary {
    pub variant: String,
    pub wan_rtt_ns: u64,
    pub templates: Vec<TemplateCost>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct TemplateCost {
    pub name: String,
    pub cost_ns: u64,
}

pub fn write_start(out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "{MAGIC}{VERSION}")
}

pub fn write_event(out: &mut impl Write, event: &Event) -> io::Result<()> {
    out.write_all(&[event.kind as u8 | if event.measured { MEASURED } else { 0 }])?;
    out.write_all(&event.edge.to_le_bytes())?;
    out.write_all(&event.template.to_le_bytes())?;
    if event.kind == Kind::Read {
        out.write_all(&event.key.to_le_bytes())?;
        out.write_all(&event.bytes.to_le_bytes())?;
    }
    if matches!(event.kind, Kind::Read | Kind::Commit) {
        out.write_all(&(event.tags.len() as u32).to_le_bytes())?;
        for tag in &event.tags {
            // A tag shows its number only to serde.
            let number = serde_json::to_value(tag)?.as_u64().expect("a tag is a number");
            out.write_all(&number.to_le_bytes())?;
        }
    }
    Ok(())
}

pub fn write_end(out: &mut impl Write, summary: &Summary) -> io::Result<()> {
    out.write_all(&[END])?;
    serde_json::to_writer(&mut *out, summary)?;
    writeln!(out)
}

pub fn read(source: &mut Source, mut take: impl FnMut(Event) -> Result<()>) -> Result<Summary> {
    let line = source.line(MAGIC.len() as u64 + 12)?;
    let version = line.strip_prefix(MAGIC.as_bytes()).and_then(|rest| str::from_utf8(rest).ok());
    match version.and_then(|version| version.trim().parse::<u32>().ok()) {
        Some(VERSION) => {}
        Some(newer) if newer > VERSION => {
            return Err(source.refuse(format!(
                "its format is {newer}, and this flashbench reads up to {VERSION}; upgrade it"
            )));
        }
        _ => return Err(source.damaged("it names no version")),
    }
    let mut templates = 0;
    loop {
        source.next_record()?;
        let [first] = source.array()?;
        let kind = match first & !MEASURED {
            END => break,
            1 => Kind::Read,
            2 => Kind::Bypass,
            3 => Kind::Update,
            4 => Kind::Commit,
            other => return Err(source.damaged(&format!("there is no record of kind {other}"))),
        };
        let event = read_event(source, kind, first & MEASURED != 0)?;
        templates = templates.max(event.template as usize + 1);
        take(event)?;
    }
    let line = source.line(LONGEST_SUMMARY)?;
    let summary: Summary =
        serde_json::from_slice(&line).map_err(|error| source.damaged(&error.to_string()))?;
    if summary.templates.len() < templates {
        return Err(source.damaged("it lists fewer templates than its records use"));
    }
    if source.next_record()? {
        Err(source.damaged("something follows its end"))
    } else {
        Ok(summary)
    }
}

fn read_event(source: &mut Source, kind: Kind, measured: bool) -> Result<Event> {
    let edge = u16::from_le_bytes(source.array()?);
    let template = u32::from_le_bytes(source.array()?);
    let mut event =
        Event { kind, measured, edge, template, key: 0, bytes: 0, tags: SmallVec::new() };
    if kind == Kind::Read {
        event.key = u64::from_le_bytes(source.array()?);
        event.bytes = u64::from_le_bytes(source.array()?);
    }
    if matches!(kind, Kind::Read | Kind::Commit) {
        for _ in 0..u32::from_le_bytes(source.array()?) {
            let number = u64::from_le_bytes(source.array()?);
            event.tags.push(serde_json::from_value(number.into()).expect("a tag is a number"));
        }
    }
    Ok(event)
}
