mod comparing;
mod formats;
mod gating;
mod histograms;
mod hostile;
mod saving;
mod synthetic;
mod warning;
