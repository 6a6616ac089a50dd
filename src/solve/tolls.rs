//! What each step takes from the hopeful bound. A strategy that is known to be good cannot lose more
//! than the gap between the bounds, which limits how often it can go round a loop.

use super::{End, IntervalMdp};
use crate::model::START;

/// Hopes that have converged jitter by up to this part.
const JITTER: f64 = 16.0 * f64::EPSILON;
/// In a narrower gap, as a part of the hopes, that jitter would matter. In a wider one, widening it
/// by the second covers the jitter of ten million steps.
const NARROWEST_GAP: f64 = 1e-5;
const WIDENED: f64 = 1.004;

/// By branch. The tolls of an allowed choice have a mean of at least 0, under any distribution that
/// fits the intervals. Those of a whole run add up to at most 1 in expectation.
pub(crate) struct Tolls(pub(super) Vec<f64>);

impl Tolls {
    /// For strategies that play `allowed` choices and achieve at least `achieved`. `None` unless
    /// the gap is finite, and no such choice improves on the `hopes`.
    pub(crate) fn new(
        model: IntervalMdp,
        allowed: &[bool],
        hopes: &[f64],
        achieved: f64,
    ) -> Option<Self> {
        let (mdp, (hopeful, _)) = (model.mdp, model.odds.hopeful_and_sure());
        let sign = hopeful.sign();
        let gap = WIDENED * sign * (hopes[START] - achieved);
        let mut tolls = vec![0.0; mdp.branch_count()];
        for choice in (0..allowed.len()).filter(|&choice| allowed[choice]) {
            let node = mdp.owner(choice);
            let (hope, discount) = (hopes[node], model.discount_at(node));
            let excess = sign * (model.quality(choice, hopeful, hopes) - hope);
            if !(excess <= JITTER * hope.abs() && gap > NARROWEST_GAP * hope.abs()) {
                return None;
            }
            for branch in mdp.branches(choice) {
                let reward = model.odds.rewards.get(branch);
                let reward = reward.map_or(0.0, |&reward| End::of(hopeful, reward));
                tolls[branch] = sign * (hope - reward - discount * hopes[mdp.target(branch)]) / gap;
            }
        }
        (gap.is_finite() && tolls.iter().all(|toll| toll.is_finite())).then_some(Self(tolls))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::model::{Components, Interval, Mdp, ZERO};
    use crate::solve::{Beyond, Effort, Guess, Odds, Values, Visits};

    /// Five nodes whose choices each cost something, and end the run or lead to two others. Returns
    /// the true chances too. About half of the choices have wide intervals.
    fn costly_loops(seed: u64) -> (Mdp, Odds, Vec<f64>) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (mut mdp, mut truth) = (Mdp::new(), Vec::new());
        let (mut chances, mut rewards) = (Vec::new(), Vec::new());
        for node in START..START + 6 {
            for _ in 0..if node == START { 1 } else { 3 } {
                let [one, other] = [0; 2].map(|_| START + rng.random_range(1..6));
                mdp.push_choice([ZERO, one, other]);
                let (ends, cost) = (rng.random_range(0.05..0.5), rng.random_range(0.5..2.0));
                let doubt = if rng.random_bool(0.5) { 0.01 } else { 0.3 };
                for chance in [ends, 0.3 * (1.0 - ends), 0.7 * (1.0 - ends)] {
                    truth.push(chance);
                    let wide = Interval::new(chance - doubt, chance + doubt);
                    chances.push(wide.intersect(Interval::UNIT));
                    rewards.push(Interval::point(cost));
                }
            }
            mdp.finish_node();
        }
        let odds = Odds {
            chances,
            rewards,
            discount: 1.0,
            maximise: false,
            parts_to_go: Vec::new(),
        };
        (mdp, odds, truth)
    }

    /// For each choice: how often the cheapest strategy plays it, and the bounds on that without tolls
    /// and with them. Only a `part` of the true gap is allowed for.
    fn visits(seed: u64, part: f64) -> Vec<[f64; 3]> {
        let (mdp, odds, truth) = costly_loops(seed);
        let model = IntervalMdp {
            mdp: &mdp,
            odds: &odds,
        };
        let (components, effort) = (Components::of(&mdp), Effort::THOROUGH);
        let brief = Effort {
            updates: 2000,
            ..effort
        };
        let mut bounds = Values::of(model, Interval::new(0.0, f64::INFINITY));
        let mut exact = Guess::new(model, &bounds);
        exact.chances = truth;
        exact.solve(model, &components, effort);
        bounds.narrow(model, &components, brief);
        let is_best =
            |choice| exact.quality(model, choice) - exact.values[mdp.owner(choice)] < 1e-9;
        let best: Vec<_> = (0..mdp.choice_count())
            .map(is_best)
            .map(f64::from)
            .collect();
        let allowed = vec![true; best.len()];
        let achieved = bounds.lower[START] + part * (exact.values[START] - bounds.lower[START]);
        let tolls = Tolls::new(model, &allowed, &bounds.lower, achieved).unwrap();
        let mut visits = Visits::new(model, &components, &allowed, Beyond::Ends, brief);
        let flow = exact.flow(model, &components, &best, effort);
        let of_choice = |(choice, flow)| {
            let free = visits.closely(&[choice]);
            [flow, free, visits.for_tolls(&[choice], &tolls, free)]
        };
        flow.into_iter()
            .enumerate()
            .skip(1)
            .map(of_choice)
            .collect()
    }

    #[test]
    fn tolls_bound_the_visits_unless_the_gap_is_understated() {
        let all = |part| (0..100).flat_map(move |seed| visits(seed, part));
        assert!(all(1.0).all(|[played, _, bound]| played <= bound));
        assert!(all(0.05).any(|[played, _, bound]| played > bound));
    }

    #[test]
    fn tolls_bound_the_loops_that_the_intervals_leave_open() {
        let all: Vec<_> = (0..20).flat_map(|seed| visits(seed, 1.0)).collect();
        assert!(all.iter().any(|[_, free, _]| free.is_infinite()));
        assert!(all.iter().all(|&[_, _, bound]| bound < 30.0));
    }

    #[test]
    fn hopes_that_an_action_improves_on_give_no_tolls() {
        let (mdp, odds, _) = costly_loops(0);
        let model = IntervalMdp {
            mdp: &mdp,
            odds: &odds,
        };
        let (allowed, mut hopes) = (vec![true; mdp.choice_count()], vec![0.0; mdp.node_count()]);
        assert!(Tolls::new(model, &allowed, &hopes, 10.0).is_some());
        assert!(Tolls::new(model, &allowed, &hopes, f64::INFINITY).is_none());
        hopes[START + 1] = 5.0;
        assert!(Tolls::new(model, &allowed, &hopes, 10.0).is_none());
    }
}
