mod comparing;
mod doubting;
mod formats;
mod gating;
mod histograms;
mod hostile;
mod saving;
mod synthetic;
