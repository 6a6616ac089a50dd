use super::Guide;
use crate::engine::{Inquiry, JobSpec, Knowledge, Observation, Update};
use crate::local::Run;
use crate::model::{CueBook, StateRef};
use crate::sim::Simulator;
use crate::testing::{Model, Question, finish, inquiry, start};

#[derive(Debug, Default)]
struct Steps {
    all: u64,
    cued: u64,
}

/// Plays the open round, and holds every cue against what the engine then decides. States go by
/// their indices.
fn play_round(job: &mut Inquiry, simulator: &mut impl Simulator, steps: &mut Steps) {
    let (mut guide, mut book) = (Guide::default(), CueBook::default());
    while let Some((ticket, seed)) = job.start_episode() {
        let (mut state, mut rewards) = (simulator.reset(seed).unwrap(), [0.0]);
        let mut handover = None;
        loop {
            let episode = handover.get_or_insert_with(|| {
                let episode = job.hand_over(ticket, &mut guide);
                let name = |state: StateRef| Some(state.index() as u32);
                book.add(job.extend_guide(&mut guide, 100, &name));
                episode
            });
            let seen = Observation {
                state: job.describe(&simulator.describe(&state)).unwrap(),
                reward: job.reward_index().map_or(0.0, |index| rewards[index]),
                truncated: false,
            };
            let cued = book.follow(episode, seen.state.index() as u32);
            let due = job.observe(ticket, seen).unwrap();
            if cued.is_some() || episode.mode == crate::model::EPISODE_OVER {
                assert_eq!(cued, due);
            }
            let Some(action) = due else { break };
            steps.all += 1;
            steps.cued += u64::from(cued.is_some());
            handover.take_if(|_| cued.is_none());
            state = simulator.step(action as usize, &mut rewards).unwrap().state;
        }
    }
}

fn guided(model: &Model, spec: JobSpec, steps: &mut Steps) -> Vec<Update> {
    let mut run = start(model.simulator(), spec);
    let mut updates = Vec::new();
    while run.job.is_running() {
        if inquiry(&mut run.job).guided_round().is_some() {
            play_round(inquiry(&mut run.job), &mut model.simulator(), steps);
        }
        updates.push(run.next_checkpoint(|| None).update);
    }
    updates
}

#[test]
fn cues_foretell_nearly_every_action_and_change_no_update() {
    use Question::*;
    let questions = [
        Until,
        Always,
        UntilWithin(4),
        RewardUntilGoal,
        RewardWithin(3),
        Discounted(0.8),
        AverageReward,
    ];
    for question in questions {
        let mut steps = Steps::default();
        for seed in 0..24 {
            let model = Model::random(seed, 7);
            let spec = JobSpec {
                seed,
                epsilon: 0.05,
                knowledge: Some([Knowledge::Grey, Knowledge::Black][seed as usize / 2 % 2]),
                p_min: Some(model.p_min()),
                reward_range: Some((0.0, 2.0)),
                max_episodes: Some(300),
                max_steps: [6, 500, 500][seed as usize % 3],
                ..JobSpec::new(question.property(seed % 2 == 0))
            };
            let plain = finish(&mut start(model.simulator(), spec.clone()));
            assert_eq!(guided(&model, spec, &mut steps), plain);
        }
        assert!(steps.cued > steps.all / 10 * 9, "{question:?}: {steps:?}");
    }
}
