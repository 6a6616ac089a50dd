//! Signs that a simulator's states never come twice, so that nothing can be learnt about any.

use super::world::World;
use crate::model::PairId;

pub(crate) const MAKE_STATES_REPEAT: &str = "states never repeat if they hold a float, a counter \
     or a clock, so round or drop such parts, or evaluate a policy with --knowledge opaque";

/// Fewer states than this, or a smaller share of them seen just once, is usual early in a job.
const FEWEST_STATES: usize = 300;
const SHARE_OF_STATES: f64 = 0.98;
/// The same for one pair, whose samples may be those of a single round.
const FEWEST_SUCCESSORS: usize = 4;
const SHARE_OF_SUCCESSORS: f64 = 0.75;

fn mostly_once(counts: impl ExactSizeIterator<Item = u64>, fewest: usize, share: f64) -> bool {
    let all = counts.len();
    let once = counts.filter(|&count| count == 1).count();
    once >= fewest && once as f64 >= share * all as f64
}

/// Linear in the graph, as is each round of a black box.
pub(crate) fn states_never_repeat(world: &World) -> bool {
    if !world.is_black() || world.catalog.len() < FEWEST_STATES {
        return false;
    }
    let mut arrivals = vec![0; world.catalog.len()];
    for pair in (0..world.catalog.pair_count()).map(PairId::at) {
        for edge in world.graph.edges(pair) {
            arrivals[edge.target.index()] += edge.count;
        }
    }
    // States of a round under way have no counts yet.
    arrivals.retain(|&count| count > 0);
    mostly_once(arrivals.into_iter(), FEWEST_STATES, SHARE_OF_STATES)
}

pub(super) fn successors_never_repeat(world: &World, pair: PairId) -> bool {
    let counts = world.graph.edges(pair).iter().map(|edge| edge.count);
    mostly_once(counts, FEWEST_SUCCESSORS, SHARE_OF_SUCCESSORS)
}
