//! Write an Oddsmith plugin in safe Rust: implement [`Estimator`] or [`Objective`] in a `cdylib`
//! crate, and name the type in [`export!`]. A panic becomes an error for the job that met it.

mod abi;
#[doc(hidden)]
pub mod glue;

use std::collections::BTreeMap;
use std::str::FromStr;

/// The `key=value` pairs that a user gave. Any that `new` does not take are an error.
pub struct Parameters(BTreeMap<String, String>);

impl Parameters {
    /// Removes and parses a parameter, if it was given.
    pub fn take<T: FromStr>(&mut self, key: &str) -> Result<Option<T>, String> {
        let parse = |text: String| {
            text.parse()
                .map_err(|_| format!("{key} cannot be \"{text}\""))
        };
        self.0.remove(key).map(parse).transpose()
    }
}

/// One coin's counts.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Query {
    /// At most `trials`.
    pub successes: u64,
    /// At least 1.
    pub trials: u64,
    /// The chance of a miss allowed, for both ends together. It can be as low as 1e-300.
    pub delta: f64,
    /// The trials at which to be tightest, or 0 if nobody knows. Validity must not depend on it.
    pub horizon: u64,
}

/// A confidence interval for a probability.
pub trait Estimator: Sized + Send + Sync {
    /// What users select it by: lower-case letters, digits, `-` and `_`.
    const NAME: &str;
    /// One line for `oddsmith plugin list`.
    const DESCRIPTION: &str;
    /// Whether its intervals hold at all numbers of trials at once. If not, they hold at one
    /// number fixed in advance, and the host schedules the looks.
    const ALL_TIMES: bool;

    /// It must work without any parameters.
    fn new(parameters: &mut Parameters) -> Result<Self, String>;

    /// The lower and upper end, within 0 to 1. Neither may fall as successes grow, one more
    /// failure may not raise the lower, and a smaller delta may not narrow them.
    fn interval(&self, query: Query) -> (f64, f64);
}

/// What a monitor makes of a run so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// The run meets the objective, whatever follows.
    Accept,
    /// The run misses the objective, whatever follows.
    Reject,
    /// Undecided.
    Continue {
        /// What the next step gets.
        memory: u64,
        /// A bit set for [`Acceptance`]. Equal memories must come with equal colours.
        colours: u32,
    },
}

/// Which of the runs that stay undecided for ever are accepted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Acceptance {
    /// All, or none.
    Constant(bool),
    /// Those in which this colour, below 32, recurs for ever.
    Inf(u32),
    /// Those in which this colour, below 32, stops occurring.
    Fin(u32),
    /// Those that meet every condition.
    All(Vec<Acceptance>),
    /// Those that meet some condition.
    Any(Vec<Acceptance>),
}

/// A deterministic monitor that reads the labels of each state of a run, the first included.
pub trait Objective: Sized + Send + Sync {
    /// What properties call it by: lower-case letters, digits, `-` and `_`.
    const NAME: &str;
    /// One line for `oddsmith plugin list`.
    const DESCRIPTION: &str;

    /// Reads the parameters in the property.
    fn new(parameters: &mut Parameters) -> Result<Self, String>;

    /// The labels that it reads, at most 64.
    fn labels(&self) -> Vec<String>;

    /// Reads one state. `memory` starts at 0, and bit `i` of `labels` stands for label `i`.
    fn step(&self, memory: u64, labels: u64) -> Step;

    /// By default, no undecided run is accepted.
    fn acceptance(&self) -> Acceptance {
        Acceptance::Constant(false)
    }
}

/// Makes the library a plugin: `export!(estimator MyType)` or `export!(objective MyType)`.
#[macro_export]
macro_rules! export {
    ($kind:ident $type:ty) => {
        /// The entry point that Oddsmith looks for.
        #[unsafe(no_mangle)]
        pub extern "C" fn oddsmith_plugin() -> *const ::std::ffi::c_void {
            $crate::glue::$kind::<$type>()
        }
    };
}
