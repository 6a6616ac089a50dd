//! Reads a log with all its side files.

use super::declarations::Declarations;
use super::flags::LogFiles;
use super::record::Record;
use super::review;
use super::rewards::AskedReward;
use super::steps::Steps;
use crate::engine::{JobSpec, LogEstimate};

/// Also returns notes on what it had to assume, and on what it left unused. The names in the
/// spec's strategy are rewritten as the log's are.
pub(crate) fn read_log(
    files: &LogFiles,
    spec: &mut JobSpec,
) -> Result<(LogEstimate, Vec<String>), String> {
    let (mut record, mut notes) = (
        Record::new(spec.max_states, files.all_actions_logged),
        Vec::new(),
    );
    let reward = AskedReward::of(spec, files)?;
    if reward.is_none() && files.row_reward.is_some() {
        notes.push("--row-reward has no effect, since the property reads no reward".to_owned());
    }
    let declared_initial = Declarations {
        files,
        record: &mut record,
        notes: &mut notes,
    }
    .read()?;
    let property = spec.parsed_property().map_err(|error| error.to_string())?;
    let steps = Steps::new(files, &mut record, &mut notes, property.direction.is_some());
    let initial = steps.read(reward.as_ref(), declared_initial)?;
    if !files.naming().is_exact {
        notes.extend(review::check_control_characters(&record)?);
    }
    if declared_initial.is_none() {
        notes.push(format!(
            "runs are taken to start in {}, as the first row does; --initial names another state",
            record.states[initial].name
        ));
    }
    notes.extend(review::check_unseen_states(
        &record,
        initial,
        files.allow_unseen,
    )?);
    if !files.allow_unseen {
        review::check_unseen_actions(&record)?;
    }
    if !files.naming().is_exact {
        review::check_lookalikes(&record, initial)?;
    }
    if let Some(rules) = &mut spec.strategy {
        let names = rules
            .iter_mut()
            .flat_map(|rule| [&mut rule.state, &mut rule.action]);
        names.for_each(|name| *name = files.naming().name(name).into_owned());
        notes.extend(review::check_strategy(&record, rules, files.allow_unseen)?);
    }
    notes.extend(review::gaps(&record, initial));
    Ok((record.finish(initial), notes))
}
