//! Makes a variant ready for the database as it is now.

use std::sync::Arc;

use db::Database;
use scenarios::Settings;

pub use crate::variant::schema_of_unloaded;
use crate::{runtime::Result, variant::PreparedVariant};

/// Reads the catalogue, so call it once the data is in place.
pub async fn prepare_variant(
    database: &Database,
    settings: &Settings,
    repeat: u32,
) -> Result<Arc<PreparedVariant>> {
    let catalogue = database.catalogue().await?;
    let settings = super::replicas::settle(database, settings);
    let mut prepared = PreparedVariant::new(&settings, repeat, database.engine(), catalogue)?;
    prepared.read_defaults(&database.connector()).await?;
    Ok(Arc::new(prepared))
}
