//! Storage's routes.

mod download;
mod upload;

pub(crate) use self::download::download;
pub(crate) use self::upload::upload;
