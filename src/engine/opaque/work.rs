//! Hands out an opaque job's seeds, and takes their episodes in.

use super::evaluation::Evaluation;
use super::notes::LONG_EPISODE;
use super::reader::Track;
use super::walk::{Next, Walk};
use super::window::{Deal, Outcome};
use crate::engine::error::JobError;
use crate::model::{Script, StateInfo, Transcript};

impl Evaluation {
    /// What to ask of a simulator that plays its episodes itself. Without one, they are walked.
    pub(crate) fn script(&self) -> Option<&Script> {
        self.walker.is_none().then_some(&self.reader.script)
    }

    /// The seeds that may be under way at once.
    pub(crate) fn most_at_once(&self) -> usize {
        self.window.size()
    }

    /// Up to `most` seeds, or `None` until some come back.
    pub(crate) fn deal(&mut self, most: usize) -> Option<(Deal, Vec<u64>)> {
        let deal = self.window.deal(most.max(1))?;
        let seeds = deal.numbers.clone().map(self.seeds());
        Some((deal, seeds.collect()))
    }

    /// Deals from before a stop are spent, so late replies do no harm.
    pub(crate) fn wants(&self, deal: &Deal) -> bool {
        self.window.wants(deal)
    }

    /// Takes the deal's episodes under the script's first policy, then under its second. Their
    /// columns must have the right lengths.
    pub(crate) fn hand_in(
        &mut self,
        deal: &Deal,
        transcripts: &[Transcript],
    ) -> Result<(), JobError> {
        if !self.wants(deal) {
            return Ok(());
        }
        for (position, number) in deal.numbers.clone().enumerate() {
            let seed = self.seeds()(number);
            let own = transcripts[position..].iter().step_by(deal.len());
            let tracks = own.map(|transcript| self.reader.read(seed, transcript));
            self.finish(number, &tracks.collect::<Result<Vec<_>, _>>()?)?;
        }
        Ok(())
    }

    fn finish(&mut self, number: u64, tracks: &[Track]) -> Result<(), JobError> {
        let outcome = Outcome {
            steps: tracks.iter().map(|track| track.steps).sum(),
            values: self.reader.values(tracks)?,
            reached_max_steps: tracks
                .iter()
                .any(|track| track.steps >= self.spec.max_steps),
        };
        self.window.hand_in(number, outcome);
        Ok(())
    }

    /// Takes back a lost worker's deal, after so many known steps. Its seeds are played again.
    /// Returns the seed, if one has been lost so often that it must be the cause.
    pub(crate) fn abandon(&mut self, deal: &Deal, steps: u64) -> Option<u64> {
        if !self.wants(deal) {
            return None;
        }
        self.update.unused_episodes += deal.len() as u64 * self.episodes_a_seed();
        self.update.unused_steps += steps;
        let is_to_blame = self.window.abandon(deal, steps);
        is_to_blame.then(|| self.seeds()(deal.numbers.start))
    }

    pub(crate) fn start_walk(&mut self) -> Option<Walk> {
        let deal = self.window.deal(1)?;
        let track = self.reader.begin(self.seeds()(deal.numbers.start));
        Some(Walk::new(deal, track))
    }

    pub(crate) fn abandon_walk(&mut self, walk: &Walk) -> Option<u64> {
        if self.wants(&walk.deal) {
            // A step that failed was never added.
            self.steps_under_way = self.steps_under_way.saturating_sub(walk.track.steps);
        }
        self.abandon(&walk.deal, walk.track.steps)
    }

    /// Takes in what a reset or a step led to. `rewards` are all of the step's.
    #[inline]
    pub(crate) fn observe(
        &mut self,
        walk: &mut Walk,
        state: &StateInfo,
        rewards: &[f64],
        truncated: bool,
    ) -> Result<Next, JobError> {
        let Some(walker) = self
            .walker
            .as_mut()
            .filter(|_| self.window.wants(&walk.deal))
        else {
            return Ok(Next::Done);
        };
        let before = walk.track.steps;
        let next = walker.observe(&self.reader, walk, state, rewards, truncated)?;
        self.go_on(walk, before, next)
    }

    /// The answer to [`Next::Inspect`].
    pub(crate) fn inspected(
        &mut self,
        walk: &mut Walk,
        state: &StateInfo,
        rests: bool,
    ) -> Result<Next, JobError> {
        let Some(walker) = self
            .walker
            .as_mut()
            .filter(|_| self.window.wants(&walk.deal))
        else {
            return Ok(Next::Done);
        };
        let before = walk.track.steps;
        let next = walker.inspected(&self.reader, walk, state, rests)?;
        self.go_on(walk, before, next)
    }

    #[inline]
    fn go_on(&mut self, walk: &Walk, steps_before: u64, next: Next) -> Result<Next, JobError> {
        self.steps_under_way += walk.track.steps - steps_before;
        self.has_long_walk |= walk.track.steps >= LONG_EPISODE;
        if next == Next::Done {
            self.steps_under_way -= walk.track.steps;
            self.finish(walk.deal.numbers.start, std::slice::from_ref(&walk.track))?;
        }
        Ok(next)
    }
}
