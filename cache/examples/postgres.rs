//! Two FlashCBC edges in one process, caching tokio-postgres queries. It uses a temporary table, so
//! it leaves the database as it was.
//!
//! ```text
//! cargo run -p flashcbc --example postgres -- postgres://user@localhost/database
//! ```

use std::sync::Arc;
use std::time::Duration;

use flashcbc::{
    Cache, Clock, Config, Dialect, Edge, Message, Mode, Source, Template, TemplateId, Templates,
    Time, Tti,
};
use tokio::sync::broadcast;
use tokio::time::{Instant, sleep};
use tokio_postgres::{Client, Error, NoTls};

const PRICE: TemplateId = TemplateId::from_index(0);
const PRICE_SQL: &str = "SELECT price FROM book WHERE id = $1";
const REPRICE: TemplateId = TemplateId::from_index(1);
const REPRICE_SQL: &str = "UPDATE book SET price = $1 WHERE id = $2";
const TTI: Duration = Duration::from_millis(500);

/// What one edge server's request handlers share.
struct Shop {
    cache: Arc<Cache<i32>>,
    templates: Arc<Templates>,
    client: Arc<Client>,
}

impl Shop {
    async fn price(&self, book: i32) -> Result<(i32, Source), Error> {
        let fetch = |_| async {
            let row = self.client.query_one(PRICE_SQL, &[&book]).await?;
            Ok((row.get(0), size_of::<i32>()))
        };
        self.cache.read(PRICE, &[book.into()], fetch).await
    }

    async fn reprice(&self, book: i32, price: i32) -> Result<(), Error> {
        let writes = [self.templates.write(REPRICE, &[price.into(), book.into()])];
        let result = self.client.execute(REPRICE_SQL, &[&price, &book]).await;
        match &result {
            Ok(_) => self.cache.commit(&writes),
            Err(error) if error.as_db_error().is_some() && !self.client.is_closed() => {}
            // It may have committed. A server would keep the token, and resolve it once it has seen
            // over a new connection that the old one is gone. Until then this price is not cached.
            Err(_) => drop(self.cache.begin_unknown(&writes)),
        }
        result.map(drop)
    }
}

/// Gives a cache its messages and its ticks.
async fn serve(cache: Arc<Cache<i32>>, clock: Clock, mut inbox: broadcast::Receiver<Message>) {
    loop {
        let wait = cache.tick().map_or(Duration::MAX, |deadline| deadline.since(clock()));
        tokio::select! {
            () = sleep(wait) => {}
            () = cache.deadline_moved() => {}
            Ok(message) = inbox.recv() => {
                if let Err(error) = cache.receive(message) {
                    eprintln!("dropped {error}");
                }
            }
        }
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::args().nth(1).ok_or("give a database: postgres://user@host/database")?;
    let (client, connection) = tokio_postgres::connect(&url, NoTls).await?;
    tokio::spawn(connection);
    let setup = "CREATE TEMPORARY TABLE book (id int PRIMARY KEY, price int);
                 INSERT INTO book VALUES (7, 1000)";
    client.batch_execute(setup).await?;
    let client = Arc::new(client);

    let templates = Templates::builder(Dialect::Postgres)
        .add(Template::new("price", PRICE_SQL))
        .add(Template::new("reprice", REPRICE_SQL));
    let templates = Arc::new(templates.build()?);
    let start = Instant::now();
    let clock: Clock = Arc::new(move || Time::from_nanos(0) + start.elapsed());
    let (network, _) = broadcast::channel(1024);
    let [here, there] = [0, 1].map(|id| {
        let config = Config::new(Mode::FlashCbc).tti(Tti::After(TTI)).entries(10_000);
        let edge = Edge::new(id, 0..2, templates.clone(), config, clock());
        let (outbox, inbox) = (network.clone(), network.subscribe());
        let cache =
            Arc::new(Cache::new(edge, clock.clone(), move |_, message| _ = outbox.send(message)));
        tokio::spawn(serve(cache.clone(), clock.clone(), inbox));
        Shop { cache, templates: templates.clone(), client: client.clone() }
    });

    let show = async |when: &str| {
        println!("{when:<16} here {:?}, there {:?}", here.price(7).await?, there.price(7).await?);
        Ok::<_, Error>(())
    };
    show("at first").await?;
    show("again").await?;
    here.reprice(7, 1200).await?;
    show("repriced here").await?;
    sleep(2 * TTI).await;
    show("after the TTI").await?;
    Ok(())
}
