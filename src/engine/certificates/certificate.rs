//! All that the rest of the engine knows of a certificate.

use serde::de::DeserializeOwned;

use crate::engine::knowledge::{Evidence, Outcomes, Stage, World};
use crate::engine::saved::decode;
use crate::model::Interval;
use crate::stats::Delta;

/// One kind of certificate.
pub(crate) struct Recipe {
    /// Its name in the store. Raise the version whenever what it saves changes in form or meaning.
    pub(crate) kind: &'static str,
    pub(crate) version: u32,
    /// Its name in the ledger.
    pub(crate) purpose: &'static str,
    pub(crate) scope: Scope,
    /// If it applies, the part that it asks for of the delta on offer.
    pub(crate) claim: fn(&Setting) -> Option<f64>,
    /// Its share is drawn before the first sample that it reads.
    pub(crate) open: fn(Delta, &Setting) -> Box<dyn Certificate>,
    pub(crate) load: Load,
}

pub(crate) type Load = fn(&[u8]) -> Option<Box<dyn Certificate>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    Job,
    /// It reads the dice of the leading stage, and so begins and ends with that stage.
    Stage,
}

/// The question, and what is known when a certificate is offered a share.
pub(crate) struct Setting<'a> {
    pub(crate) world: &'a World,
    /// It has its dice by the time that a certificate of its scope is opened.
    pub(crate) stage: &'a Stage,
    /// Whether every strategy attains the value.
    pub(crate) choice_free: bool,
    pub(crate) default_estimator: bool,
}

/// Which bounds something can move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sides {
    Sure,
    Both,
}

/// What the certificates would like sampled. Ignoring it costs width, never truth.
#[derive(Default)]
pub(crate) struct Wishes<'a> {
    /// For each action of the leading stage, the hope that sampling should test, if a certificate
    /// knows better than the intervals.
    pub(crate) hopes: Option<&'a [f64]>,
    /// The most episodes before the next look.
    pub(crate) episodes_to_look: Option<u64>,
    /// The bounds that the outcomes of whole episodes move.
    pub(crate) whole_episodes: Option<Sides>,
    /// Whether actions proven worse cost nothing, so that dropping them would gain nothing.
    pub(crate) ignores_worse_actions: bool,
    /// If a reduced stage would end bets on the dice of pairs, the coins that it needs for its own.
    pub(crate) fewest_coins_for_bets: Option<u64>,
    /// By die, a bound on the rolls that an episode expects. Its variance costs in proportion.
    pub(crate) visits: Vec<f64>,
}

/// What the next round is expected to bring. A wrong outlook costs width, never truth.
pub(crate) struct Outlook<'a> {
    /// The value computed, as far as the episodes tell.
    pub(crate) estimate: f64,
    /// The width to aim at, and the part of it on the side of the sure bound.
    pub(crate) width: f64,
    pub(crate) sure_width: f64,
    /// How often an episode will play each action of the leading stage.
    pub(crate) flow: &'a [f64],
    /// The round's episodes, and how often each will roll each die.
    pub(crate) size: f64,
    pub(crate) rolls: &'a [f64],
    /// By [`End`](crate::solve::End), the limit that the signed returns will keep.
    pub(crate) least_returns: [f64; 2],
}

pub(crate) trait Certificate: Send {
    /// Adds what it would like sampled.
    fn wish<'a>(&'a self, _wishes: &mut Wishes<'a>) {}

    /// Places the bets for the next round, before any of its samples.
    fn prepare(&mut self, _evidence: &Evidence, _outlook: &Outlook) {}

    /// Takes in a round, and bounds the value computed.
    fn conclude(&mut self, evidence: &Evidence, outcomes: &Outcomes) -> Interval;

    /// If its stage ends right after [`Certificate::conclude`], the share that its wealth is still
    /// sure to be worth. Its like on the next stage can go on from there, as the same supermartingale.
    fn bequest(&self) -> Option<Delta> {
        None
    }

    /// All of its state, for [`Recipe::load`].
    fn save(&self) -> Vec<u8>;
}

/// A [`Recipe::load`] for a certificate that saves itself whole.
pub(crate) fn load<C: Certificate + DeserializeOwned + 'static>(
    bytes: &[u8],
) -> Option<Box<dyn Certificate>> {
    Some(Box::new(decode::<C>(bytes)?))
}
