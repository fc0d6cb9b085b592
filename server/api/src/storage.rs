//! Storage's routes.

mod conditions;
mod download;
mod extent;
mod receive;
mod terms;
mod upload;

pub(crate) use self::download::download;
pub(crate) use self::terms::head_input;
pub(crate) use self::upload::upload;
