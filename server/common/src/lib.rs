//! What the parts of the META-pipe backend share, apart from the guard.

pub mod db;
pub mod secret;
