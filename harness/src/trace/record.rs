//! Records a variant's queries. Sessions only hash and queue them; a thread encodes and writes.

use std::{
    fs::File,
    hash::{BuildHasher, Hash, Hasher},
    io::{self, BufWriter, Write as _},
    path::Path,
    sync::{
        Arc,
        mpsc::{SyncSender, sync_channel},
    },
    thread::JoinHandle,
};

use flashcbc::{Param, TemplateId, Templates, Write};
use parking_lot::Mutex;
use smallvec::SmallVec;
use tempfile::TempPath;

use super::format::{self, Event, Kind, Summary};
use crate::{edge::QueryObserver, measure::Caller};

const BATCH: usize = 4096;
/// With this many waiting for the disk, sessions wait too: a trace with holes would mislead.
const WAITING_BATCHES: usize = 64;

/// A trace that is being written. Its file goes unless it is finished and then kept.
pub struct Recording {
    tracer: Tracer,
    writer: JoinHandle<io::Result<BufWriter<File>>>,
    path: TempPath,
}

/// Where sessions put their events. One queue for all keeps the order of reads and commits.
#[derive(Clone)]
struct Tracer {
    templates: Arc<Templates>,
    /// `None` once the recording has ended.
    queue: Arc<Mutex<Option<Queue>>>,
}

struct Queue {
    batch: Vec<Event>,
    to_writer: SyncSender<Vec<Event>>,
}

impl Recording {
    pub fn start(folder: &Path, templates: Arc<Templates>) -> io::Result<Self> {
        let mut name = tempfile::Builder::new();
        let file = name.prefix(".partial-").make_in(folder, |path| File::create_new(path))?;
        let (file, path) = file.into_parts();
        let (to_writer, batches) = sync_channel::<Vec<Event>>(WAITING_BATCHES);
        let writer = std::thread::Builder::new().name("trace".into()).spawn(move || {
            let mut out = BufWriter::with_capacity(1 << 16, file);
            format::write_start(&mut out)?;
            batches
                .into_iter()
                .flatten()
                .try_for_each(|event| format::write_event(&mut out, &event))?;
            Ok(out)
        })?;
        let queue = Arc::new(Mutex::new(Some(Queue { batch: Vec::new(), to_writer })));
        Ok(Self { tracer: Tracer { templates, queue }, writer, path })
    }

    pub fn observer(&self) -> Arc<dyn QueryObserver> {
        Arc::new(self.tracer.clone())
    }

    pub fn finish(self, summary: &Summary) -> io::Result<TempPath> {
        if let Some(mut queue) = self.tracer.queue.lock().take() {
            queue.hand_over();
        }
        let mut out = self.writer.join().map_err(|_| io::Error::other("its writer crashed"))??;
        format::write_end(&mut out, summary)?;
        out.flush()?;
        Ok(self.path)
    }
}

impl Tracer {
    fn push(&self, event: Event) {
        if let Some(queue) = &mut *self.queue.lock() {
            queue.batch.push(event);
            if queue.batch.len() >= BATCH {
                queue.hand_over();
            }
        }
    }
}

impl Queue {
    fn hand_over(&mut self) {
        // A writer that has failed says why when it is joined.
        let _ = self.to_writer.send(std::mem::replace(&mut self.batch, Vec::with_capacity(BATCH)));
    }
}

impl QueryObserver for Tracer {
    fn read(
        &self,
        caller: Caller,
        template: TemplateId,
        cached_as: TemplateId,
        params: &[Param],
        bytes: u64,
    ) {
        let (key, tags) =
            (key(cached_as, params), self.templates.read_tags(cached_as, params).collect());
        self.push(Event { key, bytes, tags, ..event(Kind::Read, caller, template) });
    }

    fn uncached(&self, caller: Caller, template: TemplateId) {
        let kind = if self.templates.invalidates(template) { Kind::Update } else { Kind::Bypass };
        self.push(event(kind, caller, template));
    }

    fn commit(&self, caller: Caller, write: &Write) {
        let tags = self.templates.write_tags(write).collect();
        self.push(Event { tags, ..event(Kind::Commit, caller, write.template()) });
    }
}

fn event(kind: Kind, Caller { edge, measured, .. }: Caller, template: TemplateId) -> Event {
    let template = template.index() as u32;
    Event { kind, measured, edge, template, key: 0, bytes: 0, tags: SmallVec::new() }
}

/// Equal where the cache's keys are. A trace thus holds none of the parameters themselves.
fn key(template: TemplateId, params: &[Param]) -> u64 {
    let mut hasher = foldhash::quality::FixedState::default().build_hasher();
    template.index().hash(&mut hasher);
    for param in params {
        std::mem::discriminant(param).hash(&mut hasher);
        match *param {
            Param::Bool(value) => value.hash(&mut hasher),
            Param::Int(value) => value.hash(&mut hasher),
            Param::Float(value) => value.to_bits().hash(&mut hasher),
            Param::Text(text) => text.hash(&mut hasher),
            Param::Bytes(bytes) => bytes.hash(&mut hasher),
            Param::Other { kind, bits } => (kind, bits).hash(&mut hasher),
            _ => {}
        }
    }
    hasher.finish()
}
