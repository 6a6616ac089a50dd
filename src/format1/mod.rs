//! Reads the jobs of a store of format 1. **This folder is frozen.**
//!
//! Format 1 held a job's counts, but not its strategy or its learnt model. Those follow only from
//! the reasoning of the release that wrote it, so here is that release's deciding code, with its own
//! constants, and with no sampling. Improve none of it: it has to reach the very bounds that were
//! published. It gives facts and export files, and none of the engine's working state.
//!
//! It shares with the rest of the crate what defines a question and solves a model. Before changing
//! what any of that concludes, copy it here. `tests/product/stores.rs` fails otherwise.

mod conclude;
mod convert;
mod dealing;
mod direct;
mod evidence;
mod exact;
mod learner;
mod observed;
mod pair_dice;
mod plan;
mod policy;
mod product;
mod quotient;
mod record;
mod recurrent;
mod replay;
mod residual;
mod restage;
mod stage;
mod strategy;
mod visits;
mod world;

pub(crate) use convert::convert;
pub(crate) use record::Journal;
