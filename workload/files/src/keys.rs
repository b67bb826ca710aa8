//! The keys of app static: a synthetic site's shape, or else a site that is listed or logged.

use std::{path::PathBuf, sync::Arc, time::Duration};

use config::kinds::{Given, Never, Or, Size, Span, ValueKind};
use config::{Error, Node, Result, units::size_text, within};
use workload::{Context, FileKey, Workload};

use crate::{LARGEST_FILE, Listing, Shape, listing_of_log};

type Pages = Given<within!(crate::PAGES)>;
type Objects = Given<within!(crate::OBJECTS)>;

#[derive(Default, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
#[serde(default)]
pub struct Keys {
    /// Pages of the synthetic site.
    #[serde(with = "Pages")]
    pages: Option<u32>,
    /// Objects that each of those pages embeds.
    #[serde(with = "Objects")]
    objects: Option<u32>,
    /// The mean size of those pages.
    #[serde(with = "Given::<Size>")]
    page_size: Option<u64>,
    /// The mean size of those objects.
    #[serde(with = "Given::<Size>")]
    object_size: Option<u64>,
    /// An access log to take the site's paths, sizes and popularity from.
    log: Option<PathBuf>,
    /// The site itself, a line for each file: PATH BYTES [WEIGHT [EMBEDDED PATH]...].
    files: Option<String>,
    /// How often each file is replaced by a new version.
    #[serde(with = "Or::<Span<10>, Never>")]
    change_every: Option<Duration>,
}

impl workload::Keys for Keys {
    const FILES: &[FileKey] =
        &[FileKey { exclusive: &[], ..FileKey::pair(&["log", "files"], listing_of_log) }];

    fn complete(&mut self) {
        if self.log.is_none() && self.files.is_none() {
            let Shape { pages, objects, page_size, object_size } = self.shape();
            (self.pages, self.objects) = (Some(pages), Some(objects));
            (self.page_size, self.object_size) = (Some(page_size), Some(object_size));
        }
    }

    /// How much of the log the site covers.
    fn note(&self, section: &Node) -> Option<String> {
        let summary = self.files.as_ref()?.lines().next()?.strip_prefix("# ")?;
        section.child("log").map(|_| format!("workload.log gives {summary}"))
    }

    fn build(self, context: &Context) -> Result<Arc<dyn Workload>> {
        Ok(crate::workload(self.listing(context.seed)?, self.change_every, context.seed))
    }
}

impl Keys {
    fn shape(&self) -> Shape {
        let usual = Shape::default();
        Shape {
            pages: self.pages.unwrap_or(usual.pages),
            objects: self.objects.unwrap_or(usual.objects),
            page_size: self.page_size.unwrap_or(usual.page_size),
            object_size: self.object_size.unwrap_or(usual.object_size),
        }
    }

    fn listing(&self, seed: u64) -> Result<Listing> {
        let counts = [("pages", self.pages), ("objects", self.objects)];
        let sizes = [("page_size", self.page_size), ("object_size", self.object_size)];
        let Some(files) = &self.files else {
            let Some((key, Some(size))) = sizes.into_iter().find(|s| s.1 > Some(LARGEST_FILE))
            else {
                return Ok(self.shape().listing(seed));
            };
            let problem = format!("is over the limit of {}; lower it", size_text(LARGEST_FILE));
            return Err(Error::of_value(["workload", key], size_text(size), problem));
        };
        let mut shape = counts.map(|(key, n)| (key, n.map(u64::from))).into_iter().chain(sizes);
        if let Some((key, _)) = shape.find(|(_, value)| value.is_some()) {
            let problem =
                "is for a synthetic site, but workload.log or workload.files gives one; remove it";
            return Err(Error::of_key(["workload", key], problem));
        }
        Listing::parse(files).map_err(|problem| {
            Error::of_key("workload.files", format!("cannot be used: {problem}"))
        })
    }
}
