//! The RUBBoS workload: a news site with threaded comments and moderation, and its readers.
//!
//! Internal to flashbench, with no stable interface.

mod browser;
mod data;
mod keys;
mod settings;
mod site;
mod state;
mod transitions;
mod verify;

use std::sync::Arc;

use workload::{
    App, BoxFuture, Browser, Data, Effects, Inspector, Interaction, Invariant, Result, Template,
    Visitor, Workload,
};

pub use keys::Keys;
pub use settings::{COMMENTS, Mix, STORIES, Settings, USERS};
pub use transitions::{ParseError, Transitions};

/// Sizes outside [`USERS`], [`STORIES`] and [`COMMENTS`] are the caller's to refuse.
pub fn workload(settings: Settings, data_seed: u64) -> Arc<dyn Workload> {
    let board = Arc::new(data::Board::new(&settings, data_seed));
    let model = Arc::new(browser::BrowsingModel::new(settings, board.clone(), data_seed));
    Arc::new(Rubbos { board, model })
}

struct Rubbos {
    board: Arc<data::Board>,
    model: Arc<browser::BrowsingModel>,
}

impl Workload for Rubbos {
    fn data(&self) -> Data {
        Data::Generated(self.board.clone())
    }

    fn templates(&self) -> Vec<Template> {
        site::queries().map(Template::from).collect()
    }

    fn interactions(&self) -> Vec<Interaction> {
        let named = |state: state::State| Interaction { name: state.name().into(), limit: None };
        state::State::ALL.map(named).into()
    }

    fn browser(&self, visitor: Visitor) -> Box<dyn Browser> {
        Box::new(browser::Reader::new(self.model.clone(), visitor))
    }

    fn app(&self) -> Option<Arc<dyn App>> {
        Some(Arc::new(site::NewsSite))
    }

    fn verify<'a>(
        &'a self,
        db: &'a mut dyn Inspector,
        effects: Option<&'a Effects>,
    ) -> BoxFuture<'a, Result<Vec<Invariant>>> {
        Box::pin(verify::check(&self.board, db, effects))
    }
}
