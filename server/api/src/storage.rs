//! Storage's routes.

mod conditions;
mod download;
mod upload;

pub(crate) use self::download::download;
pub(crate) use self::upload::upload;
