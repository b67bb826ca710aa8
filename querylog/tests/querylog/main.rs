mod advice;
mod formats;
mod normalising;
mod properties;
mod support;
