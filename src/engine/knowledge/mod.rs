//! What is known: the graph and its counts, the supports, the quotient, and when to redo it.

mod estimates;
mod evidence;
mod facts;
mod harvest;
mod mean_rewards;
mod pair_dice;
mod product;
mod quotients;
mod recurrent;
mod repeats;
mod review;
mod shares;
mod stage;
mod world;

pub(crate) use estimates::{Estimates, Stages, contradiction};
pub(crate) use evidence::{Evidence, Totals};
pub(crate) use harvest::{Harvest, Lengths, Outcomes, Returns, Score};
pub(crate) use mean_rewards::{Earning, MeanRewards, Till};
pub(crate) use pair_dice::PairDice;
pub(crate) use quotients::{first_grey_stage, plain_stage, rewrites};
pub(crate) use recurrent::Recurrent;
pub(crate) use repeats::{MAKE_STATES_REPEAT, states_never_repeat};
pub(crate) use review::{Review, Verdict};
pub(crate) use shares::account;
pub(crate) use stage::{Rolls, Stage, guess_chances};
pub(crate) use world::World;
