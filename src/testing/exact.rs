//! Exact values by brute force: every memoryless strategy, and powers of its matrix.

use super::{Model, Row};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Question {
    Eventually,
    Until,
    Always,
    UntilWithin(u32),
    AlwaysWithin(u32),
    RewardUntilGoal,
    RewardWithin(u32),
    Discounted(f64),
    AverageReward,
    TimeShare,
}

impl Question {
    pub(crate) fn property(self, maximise: bool) -> String {
        let (operator, body) = match self {
            Self::Eventually => ("P", "F \"goal\"".to_owned()),
            Self::Until => ("P", "!\"avoid\" U \"goal\"".to_owned()),
            Self::Always => ("P", "G !\"avoid\"".to_owned()),
            Self::UntilWithin(k) => ("P", format!("!\"avoid\" U<={k} \"goal\"")),
            Self::AlwaysWithin(k) => ("P", format!("G<={k} !\"avoid\"")),
            Self::RewardUntilGoal => ("R", "F \"goal\"".to_owned()),
            Self::RewardWithin(k) => ("R", format!("C<={k}")),
            Self::Discounted(factor) => ("R", format!("Cdiscount={factor}")),
            Self::AverageReward => ("R", "LRA".to_owned()),
            Self::TimeShare => ("LRA", "\"goal\"".to_owned()),
        };
        format!(
            "{operator}{}=? [{body}]",
            if maximise { "max" } else { "min" }
        )
    }
}

pub(crate) fn exact_value(model: &Model, question: Question, maximise: bool) -> f64 {
    let best = |values: &mut dyn Iterator<Item = f64>| {
        values.reduce(if maximise { f64::max } else { f64::min })
    };
    let states = 0..model.actions.len();
    // Backward induction; `fixed` gives the states whose value does not depend on the future.
    let unroll =
        |steps: u32, last: f64, earns: f64, factor: f64, fixed: &dyn Fn(usize) -> Option<f64>| {
            let mut values: Vec<_> = states
                .clone()
                .map(|state| fixed(state).unwrap_or(last))
                .collect();
            for _ in 0..steps {
                let quality = |row: &Row| {
                    row.iter()
                        .map(|&(to, p, reward)| p * (earns * reward + factor * values[to]))
                        .sum()
                };
                let value = |state: usize| {
                    fixed(state)
                        .or(best(&mut model.actions[state].iter().map(quality)))
                        .unwrap_or(values[state])
                };
                values = states.clone().map(value).collect();
            }
            mean(&model.initial, &values)
        };
    match question {
        Question::UntilWithin(k) => unroll(k, 0.0, 0.0, 1.0, &|s| {
            (model.goal[s] || model.avoid[s]).then_some(model.goal[s].into())
        }),
        Question::AlwaysWithin(k) => unroll(k, 1.0, 0.0, 1.0, &|s| model.avoid[s].then_some(0.0)),
        Question::RewardWithin(k) => unroll(k, 0.0, 1.0, 1.0, &|_| None),
        Question::Discounted(factor) => unroll(2000, 0.0, 1.0, factor, &|_| None),
        _ => {
            let count: usize = model.actions.iter().map(|rows| rows.len().max(1)).product();
            let value = |mut number: usize| {
                let mut pick = |rows: &'_ Vec<Row>| {
                    let row = rows.get(number % rows.len().max(1)).cloned();
                    number /= rows.len().max(1);
                    row
                };
                chain_value(
                    model,
                    model.actions.iter().map(&mut pick).collect(),
                    question,
                )
            };
            best(&mut (0..count).map(value)).unwrap()
        }
    }
}

fn mean(row: &Row, values: &[f64]) -> f64 {
    row.iter()
        .map(|&(state, chance, _)| chance * values[state])
        .sum()
}

fn chain_value(model: &Model, rows: Vec<Option<Row>>, question: Question) -> f64 {
    let size = rows.len();
    let stops = |state: usize| match question {
        Question::Eventually | Question::RewardUntilGoal => model.goal[state],
        Question::Until => model.goal[state] || model.avoid[state],
        Question::Always => model.avoid[state],
        _ => false,
    };
    let rows: Vec<Row> = rows
        .into_iter()
        .enumerate()
        .map(|(s, row)| row.filter(|_| !stops(s)).unwrap_or(vec![(s, 1.0, 0.0)]))
        .collect();
    let earned: Vec<f64> = rows
        .iter()
        .map(|row| row.iter().map(|branch| branch.1 * branch.2).sum())
        .collect();
    // Idling half of the time removes periods, and doubles the steps that any sum takes.
    let mut power = vec![vec![0.0; size]; size];
    for (state, row) in rows.iter().enumerate() {
        power[state][state] = 0.5;
        row.iter()
            .for_each(|&(to, chance, _)| power[state][to] += 0.5 * chance);
    }
    let apply = |matrix: &[Vec<f64>], vector: &[f64]| -> Vec<f64> {
        matrix
            .iter()
            .map(|row| row.iter().zip(vector).map(|(a, b)| a * b).sum())
            .collect()
    };
    let mut total: Vec<f64> = earned.iter().map(|reward| 0.5 * reward).collect();
    for _ in 0..30 {
        total = apply(&power, &total)
            .iter()
            .zip(&total)
            .map(|(later, sooner)| later + sooner)
            .collect();
        let square = |row: &Vec<f64>| {
            let row: Vec<f64> = (0..size)
                .map(|to| (0..size).map(|via| row[via] * power[via][to]).sum())
                .collect();
            let mass: f64 = row.iter().sum();
            row.iter().map(|chance| chance / mass).collect()
        };
        power = power.iter().map(square).collect();
    }
    let in_the_end = |flags: &[bool]| {
        mean(
            &model.initial,
            &apply(
                &power,
                &flags.iter().map(|&flag| flag.into()).collect::<Vec<_>>(),
            ),
        )
    };
    match question {
        Question::Always => 1.0 - in_the_end(&model.avoid),
        Question::AverageReward => mean(&model.initial, &apply(&power, &earned)),
        Question::RewardUntilGoal if in_the_end(&model.goal) < 1.0 - 1e-10 => f64::INFINITY,
        Question::RewardUntilGoal => mean(&model.initial, &total),
        _ => in_the_end(&model.goal),
    }
}

/// Storm has no `G<=k` for MDPs, and that case shares all of its code here with `U<=k`.
#[test]
#[ignore = "needs Python with stormpy"]
fn the_exact_solver_agrees_with_storm() {
    use Question::*;
    let questions = [
        Eventually,
        Until,
        Always,
        UntilWithin(0),
        UntilWithin(4),
        RewardUntilGoal,
        RewardWithin(1),
        RewardWithin(5),
        Discounted(0.8),
        AverageReward,
        TimeShare,
    ];
    let case = |seed| {
        let model = Model::random(seed, 6);
        let asked = questions.iter().flat_map(|&question| {
            [true, false].map(|maximise| {
                (
                    question.property(maximise),
                    exact_value(&model, question, maximise).to_string(),
                )
            })
        });
        serde_json::json!({"model": model, "values": asked.collect::<Vec<_>>()})
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    serde_json::to_writer(&file, &(0..150).map(case).collect::<Vec<_>>()).unwrap();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/storm_oracle.py");
    assert!(
        std::process::Command::new("python3")
            .arg(script)
            .arg(file.path())
            .status()
            .unwrap()
            .success()
    );
}
