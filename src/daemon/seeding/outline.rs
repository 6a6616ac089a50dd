//! Hashes by which episodes are compared. A collision can hide a difference, and never makes one.

use crate::wire::proto::{Episode, Need, Play};

#[inline]
pub(in crate::daemon) fn mix(hash: u64, value: u64) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let product = u128::from((hash.rotate_left(23) ^ value).wrapping_add(ODD)) * u128::from(ODD);
    product as u64 ^ (product >> 64) as u64
}

#[inline]
pub(in crate::daemon) fn mix_rewards(hash: u64, rewards: impl Iterator<Item = f64>) -> u64 {
    // Adding zero gives both zeros one sign.
    rewards.fold(hash, |hash, reward| mix(hash, (reward + 0.0).to_bits()))
}

/// A whole episode, however its table was shortened and however far past its needs it was played.
#[derive(Clone, Copy)]
pub(in crate::daemon) struct Outline {
    /// A hash of the steps that were needed.
    pub(in crate::daemon) table: u64,
    /// The label set after the last of those.
    pub(in crate::daemon) last_labels: u32,
    pub(in crate::daemon) steps: u64,
    digest: u64,
}

impl Outline {
    /// The episode's columns must have the right lengths.
    pub(in crate::daemon) fn of(play: &Play, episode: &Episode) -> Self {
        let mut unmet: smallvec::SmallVec<[&Need; 4]> = play.needs.iter().collect();
        let mut steps_needed = |labels: u32| {
            unmet.retain(|need| !need.label_sets.contains(&(labels & need.mask)));
            unmet.iter().map(|need| need.steps).max().unwrap_or(0)
        };
        let (mut labels, width) = (episode.first_labels, play.rewards.len());
        let (mut table, mut needed) = (u64::from(labels), steps_needed(labels));
        let (mut steps, mut last_row) = (0, None);
        for row in 0.. {
            if steps >= needed.min(episode.steps) {
                break;
            }
            if let Some(&next) = episode.labels.get(row).filter(|&&next| next != labels) {
                (labels, needed) = (next, steps_needed(next));
            }
            let rewards = episode.rewards[row * width..][..width].iter().copied();
            let hash = mix_rewards(labels.into(), rewards);
            if last_row.replace(hash) != Some(hash) {
                table = mix(mix(table, steps), hash);
            }
            let repeats = episode.repeats.get(row).map_or(1, |&count| count.into());
            steps += needed.saturating_sub(steps).clamp(1, repeats);
        }
        let was_cut_short = episode.cut_off && steps < needed;
        Self {
            table: mix(mix(table, steps), was_cut_short.into()),
            last_labels: labels,
            steps: episode.steps,
            digest: episode.digest,
        }
    }

    /// Digests count only if both episodes have one, and were stopped at the same step.
    pub(in crate::daemon) fn agrees_with(&self, other: &Self) -> bool {
        let has_digests = self.digest != 0 && other.digest != 0 && self.steps == other.steps;
        self.table == other.table && (!has_digests || self.digest == other.digest)
    }

    pub(in crate::daemon) fn hash(&self) -> u64 {
        mix(self.table, self.digest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_the_seed_must_fix_tells_episodes_apart() {
        let play = Play {
            labels: vec![0],
            rewards: vec![0],
            needs: vec![Need {
                steps: 9,
                mask: 1,
                label_sets: vec![1],
            }],
            ..Play::default()
        };
        let outline = |labels: &[u32], repeats: &[u32], digest| {
            let episode = Episode {
                steps: u64::from(repeats.iter().sum::<u32>()).max(labels.len() as u64),
                labels: labels.to_vec(),
                rewards: vec![0.5; labels.len()],
                repeats: repeats.to_vec(),
                digest,
                ..Episode::default()
            };
            Outline::of(&play, &episode)
        };
        let plain = outline(&[0, 0, 1], &[], 7);
        assert!(plain.agrees_with(&outline(&[0, 1], &[2, 1], 7)));
        assert!(plain.agrees_with(&outline(&[0, 1, 0], &[2, 3, 1], 8)));
        assert!(plain.agrees_with(&outline(&[0, 0, 1], &[], 0)));
        assert!(!plain.agrees_with(&outline(&[0, 0, 1], &[], 8)));
        assert!(!plain.agrees_with(&outline(&[0, 1], &[], 7)));
        assert!(!plain.agrees_with(&outline(&[0, 0, 0], &[], 7)));
    }
}
