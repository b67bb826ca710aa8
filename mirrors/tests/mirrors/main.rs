mod hot_spot;
mod placement;
