//! Episodes from the start, steered step by step.

mod commit;
mod division;
mod episode;
pub(crate) mod plan;
mod returns;
mod rounds;
mod trace;

pub(crate) use rounds::Resets;
