//! What a job has learnt of how its samples were taken, and what its result says of that.

use serde::{Deserialize, Serialize};

use super::clipping::SMALL_SEED_BITS;
use crate::engine::{JobError, Seeding, Status, Update};

const MOST_NOTES: usize = 8;
const LONGEST_NOTE: usize = 1000;
const SEED_ALL: &str = "draw all randomness, the policy's too, from generators that the seed sets";

/// It is stored with the job, so it outlasts the job's thread.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::daemon) struct SeedFindings {
    pub(in crate::daemon) seeding: Option<Seeding>,
    /// The episodes whose replays are back.
    pub(in crate::daemon) replayed: u64,
    /// One that gave two different episodes.
    pub(in crate::daemon) unrepeated_seed: Option<u64>,
    /// A worker of the job said so in its `Hello`.
    pub(in crate::daemon) needs_seeding: bool,
    /// The connection and the slot of the job's first sample.
    first_instance: Option<(u64, u32)>,
    has_several_instances: bool,
    /// Why an episode was first lost.
    pub(in crate::daemon) loss: Option<String>,
    pub(in crate::daemon) has_copies: bool,
    pub(in crate::daemon) episodes_differ: bool,
    /// At some time none differed, though there were enough to compare.
    pub(in crate::daemon) episodes_are_alike: bool,
    /// A small seed gave another episode than the job's own.
    pub(in crate::daemon) small_seeds_differ: bool,
    /// The workers' own.
    notes: Vec<String>,
}

impl SeedFindings {
    pub(in crate::daemon) fn keep_notes(&mut self, notes: &[String]) {
        for note in notes {
            let note: String = note.chars().take(LONGEST_NOTE).collect();
            if self.notes.len() < MOST_NOTES && !note.is_empty() && !self.notes.contains(&note) {
                self.notes.push(note);
            }
        }
    }

    pub(in crate::daemon) fn note_instance(&mut self, instance: (u64, u32)) {
        self.has_several_instances |= *self.first_instance.get_or_insert(instance) != instance;
    }

    fn how_seeds_are_ignored(&self) -> String {
        match self.unrepeated_seed {
            Some(seed) => format!("seed {seed} gave two different episodes"),
            None => "a worker found that a seed does not fix its episode".to_owned(),
        }
    }

    /// An error if no bound can rest on the job's samples.
    pub(in crate::daemon) fn check(&self) -> Result<(), JobError> {
        let how = || self.how_seeds_are_ignored();
        Err(JobError::Simulator(match (self.seeding, &self.loss) {
            (Some(Seeding::Clipped), _) => format!(
                "the simulator clips its seeds: small seeds gave different episodes, and wide ones \
                 all gave the same; give --seed-bits {SMALL_SEED_BITS}, or have it read a seed as \
                 an unsigned 64-bit integer"
            ),
            (None, _) => return Ok(()),
            _ if self.needs_seeding && self.has_several_instances => format!(
                "{}, and this simulator's instances are independent only if seeds fix their \
                 episodes; {SEED_ALL}, or use one worker with one slot",
                how()
            ),
            _ if self.has_copies => format!(
                "{}, and different workers or slots repeat each other's episodes, so they are \
                 copies of one generator; {SEED_ALL}",
                how()
            ),
            (_, Some(why)) => format!(
                "an episode was lost ({why}) and cannot be played again, since {}; a fresh one in \
                 its place would hide whatever ended it, so {SEED_ALL}",
                how()
            ),
            _ => return Ok(()),
        }))
    }

    /// What the bounds rest on, if that is more than usual.
    fn caveat(&self) -> Option<String> {
        Some(if self.seeding.is_some() {
            format!(
                "{}, so the bounds hold only if episodes are independent without their seeds, and \
                 no workers or slots are copies that repeat each other's draws",
                self.how_seeds_are_ignored()
            )
        } else if self.episodes_differ || !self.episodes_are_alike {
            return None;
        } else if self.small_seeds_differ {
            format!(
                "all episodes were the same, though a small seed gave another; if the simulator \
                 clips its seeds, the bounds are wrong and it needs --seed-bits {SMALL_SEED_BITS}"
            )
        } else {
            "all episodes were the same as far as they show, given the same actions; if chance should \
             change them more than rarely, the simulator may reseed itself alike at every reset, and \
             the bounds are then for that one episode"
                .to_owned()
        })
    }

    /// Notes go only into a job's last update, so that watchers do not print them again and again.
    pub(in crate::daemon) fn add_to(&self, update: &mut Update) {
        update.seeding = self.seeding;
        let caveat = match update.status {
            Status::Running => return,
            Status::Failed => None,
            _ => self.caveat(),
        };
        let of_answers = update.answers.iter_mut().map(|answer| &mut answer.message);
        for message in of_answers.chain([&mut update.message]) {
            for note in caveat.iter().chain(&self.notes) {
                *message += if message.is_empty() { "" } else { "; " };
                *message += note;
            }
        }
    }
}
