//! Makes a variant ready for the database as it is now.

use std::sync::Arc;

use db::Database;
use scenarios::Settings;

pub use crate::blueprint::schema_of_unloaded;
use crate::{blueprint::Blueprint, failure::Result};

/// Reads the catalogue, so call it once the data is in place.
pub async fn blueprint(
    database: &Database,
    settings: &Settings,
    repeat: u32,
) -> Result<Arc<Blueprint>> {
    let catalogue = database.catalogue().await?;
    let settings = super::replicas::settle(database, settings);
    let mut blueprint = Blueprint::new(&settings, repeat, database.engine(), catalogue)?;
    blueprint.read_defaults(&database.connector()).await?;
    Ok(Arc::new(blueprint))
}
