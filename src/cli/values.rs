//! The names and help of the values that a job's flags take.

use clap::builder::PossibleValue;

use crate::engine::{Access, Improvement, Knowledge, Rung, Sampling};

/// Its `match` fails to compile if a variant is left out.
macro_rules! values {
    ($type:ident: $($variant:ident $name:literal $(or $alias:literal)? => $help:literal,)*) => {
        impl clap::ValueEnum for $type {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),*]
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                Some(match self {
                    $(Self::$variant => PossibleValue::new($name)$(.alias($alias))?.help($help),)*
                })
            }
        }
    };
}

values! { Rung:
    Opaque "opaque" => "Only whole episodes under a policy are seen",
    Black "black" => "States are seen, and perhaps p_min is known",
    Grey "grey" or "gray" => "The successors of each action are known",
}

values! { Access:
    Reset "reset" => "By episodes from the start",
    Restore "restore" => "By putting the simulator back into states that it has been in",
}

values! { Knowledge:
    Grey "grey" or "gray" => "The successors of each action are known",
    Black "black" => "Only p_min is known",
}

values! { Sampling:
    Guided "guided" => "Where the bounds need samples",
    Uniform "uniform" => "Uniformly at random",
}

values! { Improvement:
    SmallSupport "small-support" => "No coin for one successor, and one coin for two",
    Independence "independence" => "Confidences multiply across state-action pairs",
    Equivalences "equivalences" => "Value-0 and value-1 states, post-dominators, and merged successors",
    Fragments "fragments" => "Chains, SCCs and choice-free regions become single steps",
    Direct "direct" => "The bound from the outcomes of whole episodes",
    ExactLook "exact-look" => "One exact interval for a job that comes down to one coin",
    Residual "residual" => "The bound in which the errors of different coins cancel",
    Pruning "pruning" => "Dropping actions proven worse",
    Tuning "tuning" => "Larger shares of delta for the coins that matter more",
}

#[cfg(test)]
#[test]
fn an_improvement_has_one_name_in_flags_and_on_the_wire() {
    use clap::ValueEnum;
    for improvement in Improvement::value_variants() {
        let flag = improvement.to_possible_value().unwrap();
        assert_eq!(serde_json::json!(improvement), flag.get_name());
    }
}
