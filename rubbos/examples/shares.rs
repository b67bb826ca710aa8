//! Prints each interaction's share of the requests, and how often its page is sorry, when browsers
//! read real pages from the default data set on SQLite.

use std::time::Duration;

use db::Engine;
use flashbench_rubbos::{Mix, Settings};
use workload::{
    BoxFuture, Page, Result, Site, Visitor, Work, seeded,
    testing::{Bench, PlainSite},
};

const BROWSERS: u32 = 100;
const STEPS_EACH: u32 = 2000;

struct Watched {
    site: PlainSite,
    was_sorry: bool,
}

impl Site for Watched {
    fn get<'a>(&'a mut self, target: &'a str) -> BoxFuture<'a, Result<Page>> {
        Box::pin(async {
            let page = self.site.get(target).await?;
            self.was_sorry = page.text()?.contains(" data-sorry>");
            Ok(page)
        })
    }

    fn run<'a>(&'a mut self, work: &'a mut dyn Work) -> BoxFuture<'a, Result<()>> {
        self.site.run(work)
    }

    fn get_images<'a>(&'a mut self, targets: &'a [String]) -> BoxFuture<'a, Result<()>> {
        self.site.get_images(targets)
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    for mix in [Mix::Submission, Mix::Browse] {
        let workload = flashbench_rubbos::workload(Settings { mix, ..Settings::default() }, 1);
        let bench = Bench::new(workload.clone(), Engine::Sqlite).await;
        let mut site = Watched { site: bench.site().await, was_sorry: false };
        let visitor = |id: u32| Visitor::new(id, seeded(1, "browser", id.into()), None);
        let mut browsers: Vec<_> = (0..BROWSERS).map(|id| workload.browser(visitor(id))).collect();
        let mut counts = [(0_u32, 0_u32); 24];
        for _ in 0..STEPS_EACH {
            for browser in &mut browsers {
                let (requests, sorry) = &mut counts[browser.plan(Duration::ZERO).interaction];
                browser.perform(&mut site).await?;
                *requests += 1;
                *sorry += u32::from(site.was_sorry);
            }
        }
        println!("{:28} share  sorry", format!("{mix:?}"));
        for (interaction, (requests, sorry)) in workload.interactions().iter().zip(counts) {
            let share = 100.0 * f64::from(requests) / f64::from(BROWSERS * STEPS_EACH);
            let sorry = 100.0 * f64::from(sorry) / f64::from(requests.max(1));
            println!("{:27} {share:5.2}% {sorry:5.1}%", interaction.name);
        }
    }
    Ok(())
}
