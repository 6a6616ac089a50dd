//! Reductions keep the value, and leave little.

use proptest::prelude::*;

use crate::engine::knowledge::Stage;
use crate::engine::{Improvement, Inquiry, JobSpec};
use crate::local::{LocalRun, Run};
use crate::model::{Choice, START, TOP};
use crate::reduce::{Macro, Place, Routes};
use crate::sim::ExplicitModel;
use crate::testing::{Model, Question, exact_value, finish, inquiry, start};

fn reduced(model: &Model, property: String, without: &[Improvement]) -> LocalRun<ExplicitModel> {
    let mut run = start(
        model.simulator(),
        JobSpec {
            without: without.to_vec(),
            ..JobSpec::new(property)
        },
    );
    run.next_checkpoint(|| None);
    run
}

fn coins(model: &Model) -> u64 {
    reduced(model, Question::Eventually.property(true), &[])
        .job
        .update()
        .coins
}

/// The true probability of each branch of a choice of the product.
fn chances(model: &Model, job: &Inquiry, stage: &Stage, choice: Choice) -> Vec<f64> {
    let state = stage.product.keys[stage.product.mdp.owner(choice)].state;
    let row = match job.state_bytes(state).try_into() {
        Ok(bytes) => {
            &model.actions[u32::from_le_bytes(bytes) as usize]
                [stage.product.moves[choice].1 as usize]
        }
        Err(_) => &model.initial,
    };
    row.iter().map(|branch| branch.1).collect()
}

/// Plays an action on the true model, and returns the probability of each node of the quotient.
fn outcome(model: &Model, job: &Inquiry, stage: &Stage, action: Choice) -> Vec<f64> {
    let (mdp, quotient) = (&stage.product.mdp, &stage.quotient);
    let Macro::Play(choices) = &quotient.macros[action] else {
        panic!("a stay")
    };
    let (mut routes, mut reached) = (Routes::default(), vec![0.0; quotient.mdp.node_count()]);
    let mut mass = vec![0.0; mdp.node_count()];
    mass[mdp.owner(choices[0] as usize)] = 1.0;
    while mass.iter().sum::<f64>() > 1e-13 {
        for node in mdp.live_nodes() {
            let here = std::mem::take(&mut mass[node]);
            if here == 0.0 {
                continue;
            }
            let choice = routes.towards(
                mdp,
                quotient,
                node,
                quotient.exit(mdp, node, choices).unwrap(),
            );
            for (target, chance) in mdp.targets(choice).zip(chances(model, job, stage, choice)) {
                match quotient.place(target) {
                    Place::At(other) if other != quotient.mdp.owner(action) => {
                        reached[other] += here * chance
                    }
                    _ => mass[target] += here * chance,
                }
            }
        }
    }
    reached
}

fn quotient_value(model: &Model, job: &Inquiry) -> f64 {
    let stage = job.leading_stage().unwrap();
    let mdp = &stage.quotient.mdp;
    let outcomes: Vec<_> = (0..mdp.choice_count())
        .map(|action| outcome(model, job, stage, action))
        .collect();
    for (action, reached) in outcomes.iter().enumerate() {
        let on_faces = |node| mdp.targets(action).any(|face| face == node);
        assert!((0..reached.len()).all(|node| reached[node] == 0.0 || on_faces(node)));
    }
    let mut values = vec![0.0; mdp.node_count()];
    values[TOP] = 1.0;
    for node in (0..3000).flat_map(|_| mdp.live_nodes()) {
        let quality = |action: Choice| {
            outcomes[action]
                .iter()
                .zip(&values)
                .map(|(p, value)| p * value)
                .sum()
        };
        values[node] = mdp.choices(node).map(quality).fold(0.0, f64::max);
    }
    values[START]
}

proptest! {
    #![proptest_config(crate::testing::seeded(1500))]

    #[test]
    fn each_reduction_keeps_the_value(seed: u64, maximise: bool, subset in 0..4_usize) {
        use Improvement::{Equivalences, Fragments};
        let model = Model::random(seed, 16);
        let without = [&[][..], &[Fragments], &[Equivalences], &[Equivalences, Fragments]][subset];
        let mut run = reduced(&model, Question::Until.property(maximise), without);
        let found = quotient_value(&model, inquiry(&mut run.job));
        let value = exact_value(&model, Question::UntilWithin(8000), maximise);
        prop_assert!((if maximise { found } else { 1.0 - found } - value).abs() < 1e-6, "{found} {value}");
    }
}

/// The shapes of the two figures in Meggendorfer, Weininger and Wienhöft.
#[test]
fn the_papers_examples_come_down_to_two_coins() {
    let third = 1.0 / 3.0;
    let equivalences = Model::with_sinks(&[
        &[&[(3, 0.5), (5, 0.5)]],
        &[&[(3, 0.5), (4, 0.5)]],
        &[&[(0, third), (1, third), (5, third)], &[(3, 1.0)]],
        &[&[(5, 0.5), (0, 0.5)], &[(3, 0.5), (4, 0.5)]],
    ]);
    let fragment = Model::with_sinks(&[
        &[&[(3, 1.0)]],
        &[&[(4, third), (5, third), (6, third)]],
        &[&[(4, third), (6, third), (3, third)]],
        &[
            &[(3, third), (0, third), (1, third)],
            &[(6, 0.25), (5, 0.25), (0, 0.25), (1, 0.25)],
        ],
        &[&[(4, 0.5), (6, 0.5)]],
    ]);
    assert_eq!([coins(&equivalences), coins(&fragment)], [1, 2]);
}

#[test]
fn long_chains_reduce_without_recursion() {
    let length = 200_000;
    let row = |state: usize, back: usize| {
        vec![
            (if state == length { 0 } else { state + 1 }, 0.5, 0.0),
            (back, 0.5, 0.0),
        ]
    };
    let walk = Model::from_rows(
        (2..=length)
            .map(|state| vec![row(state, state - 1)])
            .collect(),
    );
    assert_eq!(coins(&walk), 1);
    let ladder = Model::from_rows(
        (2..=length)
            .map(|state| vec![row(state, 1), row(state, state - 1)])
            .collect(),
    );
    assert!(coins(&ladder) >= length as u64);
}

#[test]
fn dropping_worse_actions_saves_episodes() {
    let layer = |state: usize| {
        [0.9, 0.2, 0.1]
            .map(|good| {
                vec![
                    (if state == 5 { 0 } else { state + 1 }, good, 0.0),
                    (1, 1.0 - good, 0.0),
                ]
            })
            .to_vec()
    };
    let model = Model::from_rows((2..=5).map(layer).collect());
    let last = |without: Vec<Improvement>| {
        let spec = JobSpec {
            without,
            ..JobSpec::new(Question::Eventually.property(true))
        };
        finish(&mut start(model.simulator(), spec)).pop().unwrap()
    };
    let (pruned, whole) = (
        last(vec![Improvement::Residual]),
        last(vec![Improvement::Residual, Improvement::Pruning]),
    );
    assert!(
        3 * pruned.coins <= whole.coins && pruned.episodes < whole.episodes,
        "{pruned:?} {whole:?}"
    );
    assert!(super::holds(&pruned, 0.9_f64.powi(4)));
}

#[test]
fn black_box_reduces_what_it_has_confirmed() {
    let step = |state: usize| {
        vec![vec![
            (if state == 21 { 0 } else { state + 1 }, 0.9, 0.0),
            (1, 0.05, 0.0),
            (2, 0.05, 0.0),
        ]]
    };
    let model = Model::from_rows((2..=21).map(step).collect());
    let spec = JobSpec {
        knowledge: Some(crate::Knowledge::Black),
        p_min: Some(0.04),
        ..JobSpec::new(Question::Eventually.property(true))
    };
    let last = finish(&mut start(model.simulator(), spec)).pop().unwrap();
    assert_eq!(
        (last.coins, last.pairs_confirmed, last.pairs_seen),
        (1, 20, 20)
    );
    assert!(super::holds(
        &last,
        exact_value(&model, Question::Eventually, true)
    ));
}
