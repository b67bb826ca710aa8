//! Results go to stdout and progress to stderr. Either may be closed, which is no reason to fail.

use std::{
    io::{IsTerminal, Write},
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};

/// Between plain progress lines, when stderr is no terminal.
const LINE_EVERY: Duration = Duration::from_secs(5);
const BAR_STEPS: u64 = 1000;

pub fn print(text: impl AsRef<str>) {
    let _ = writeln!(std::io::stdout(), "{}", text.as_ref().trim_end());
}

pub fn note(text: impl AsRef<str>) {
    let _ = writeln!(std::io::stderr(), "{}", text.as_ref());
}

/// One step of a command, such as a load or a variant.
pub struct Progress {
    title: String,
    bar: Option<ProgressBar>,
    last_line: Instant,
}

impl Progress {
    pub fn new(title: String) -> Self {
        let bar = std::io::stderr().is_terminal().then(|| {
            let style = ProgressStyle::with_template("{prefix} [{bar:16}] {wide_msg}")
                .expect("a valid template");
            ProgressBar::new(BAR_STEPS)
                .with_style(style.progress_chars("=> "))
                .with_prefix(title.clone())
        });
        Self { title, bar, last_line: Instant::now() }
    }

    /// Awaits `work`, meanwhile showing what `status` says: the share done, and a few words.
    pub async fn follow<T>(
        mut self,
        work: impl Future<Output = T>,
        mut status: impl FnMut() -> (f64, String),
    ) -> T {
        let mut work = std::pin::pin!(work);
        loop {
            if let Ok(outcome) = tokio::time::timeout(Duration::from_millis(250), &mut work).await {
                return outcome;
            }
            let (done, words) = status();
            if let Some(bar) = &self.bar {
                bar.set_message(words);
                bar.set_position((done * BAR_STEPS as f64) as u64);
            } else if self.last_line.elapsed() >= LINE_EVERY {
                self.last_line = Instant::now();
                note(format!("{}: {:.0}%, {words}", self.title, done.min(1.0) * 100.0));
            }
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}
