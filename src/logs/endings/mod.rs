//! Judges which spare columns mark the ends of runs, by the steps that their values go with.

mod doubts;
mod outline;
mod shares;
mod signs;
mod stated;

use super::marks::Marks;
use super::record::Record;
use crate::engine::Endings;
use outline::Outline;
use stated::StatedMeaning;

/// The states in which some column may end runs. Whether that matters depends on the property.
pub(super) fn find_endings(marks: &Marks, record: &Record, initial: usize) -> Endings {
    let outline = Outline::new(marks, record, initial);
    let mut endings = Endings::new();
    for column in &marks.columns {
        let meaning = StatedMeaning::of(&column.spare.name);
        let mut ends = outline.shown_ends(column, meaning);
        ends.retain(|end| outline.is_live(end.to));
        if ends.is_empty() && meaning == StatedMeaning::Unstated {
            ends = outline.possible_ends(column);
        }
        for end in ends {
            (endings.entry(end.to)).or_insert_with(|| column.spare.name.clone());
        }
    }
    endings
}
