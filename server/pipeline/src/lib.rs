//! The analysis, as a worker runs it: a list of stages over one attempt's folder.
//!
//! [`execute`] runs a [`task`], [`capabilities`] says what it would run, and [`databases`] keeps
//! what the stages search. To add a stage, write a file in `stages/` and list it in `stages.rs`.

mod annotation;
mod caller;
mod capabilities;
mod context;
mod contigs;
pub mod databases;
mod failure;
mod files;
mod gene;
mod inspection;
mod ledger;
mod lineage;
mod program;
mod resources;
mod rna;
mod settings;
mod site;
mod stages;
pub mod task;
mod title;
mod tool;
mod worker;

pub use crate::capabilities::{Capabilities, capabilities};
pub use crate::inspection::inspect;
pub use crate::settings::Analysis;
pub use crate::site::Programs;
pub use crate::worker::execute;
