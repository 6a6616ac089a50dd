//! Notes on flags that were given and play no part. They cannot make a bound wrong, so they do not
//! stop a command.

use std::ffi::OsStr;

use super::printer::note;
use crate::engine::{Access, Improvement, JobSpec, Knowledge, LogEstimate, Rung};
use crate::model::{listed, nearest};
use crate::plugin::PluginOptions;
use crate::property::{Accumulation, Measure, Path};
use crate::wire::Connection;

/// `can_expand` says whether the simulator lists successors, or is false if nobody knows yet.
pub(super) fn of_job(spec: &JobSpec, can_expand: bool) {
    let Ok(properties) = spec.parsed_properties() else {
        return;
    };
    let is_opaque = spec.must_be_opaque();
    let is_grey = spec
        .knowledge
        .map_or(can_expand && !is_opaque, |knowledge| {
            knowledge == Knowledge::Grey
        });
    if is_grey && spec.p_min.is_some() {
        note("--p-min has no effect in grey box, where all successors are known");
    }
    let any =
        |test: fn(&Measure) -> bool| properties.iter().any(|property| test(&property.measure));
    let reads_reward = any(|measure| matches!(measure, Measure::Reward { .. }));
    let has_return = reads_reward || any(|measure| matches!(measure, Measure::Length(_)));
    let has_range = spec.return_limits().is_some();
    let idle_ranges = [
        (
            "--reward-range",
            spec.reward_range.is_some() && !reads_reward,
        ),
        ("--return-range", has_range && !has_return),
        ("--fixed-rewards", spec.fixed_rewards && !reads_reward),
    ];
    for (flag, _) in idle_ranges.into_iter().filter(|(_, is_idle)| *is_idle) {
        note(&format!(
            "{flag} has no effect, since the property reads no reward"
        ));
    }
    of_flags(
        [(
            "--return-range",
            has_range && has_return && (is_grey || spec.knowledge.is_some()),
        )],
        "unless the job is opaque",
    );
    if is_opaque {
        let usual = JobSpec::default();
        let given = [
            ("--p-min", spec.p_min.is_some()),
            ("--estimator", spec.estimator != usual.estimator),
            ("--max-states", spec.max_states != usual.max_states),
            ("--sampling", spec.sampling != usual.sampling),
            ("--one-look", spec.one_look),
            ("--fixed-rewards", spec.fixed_rewards && reads_reward),
        ];
        of_flags(given, "in an opaque job");
        of_improvements(spec, &[Improvement::ExactLook], "in an opaque job");
    }
    if spec.access == Some(Access::Restore) {
        use Improvement::{Equivalences, Independence, Residual, SmallSupport, Tuning};
        let is_limited = spec.max_steps != JobSpec::default().max_steps;
        of_flags(
            [("--max-steps", is_limited)],
            "when states are restored, which takes single steps",
        );
        let in_use = [SmallSupport, Independence, Equivalences, Residual, Tuning];
        of_improvements(spec, &in_use, "when states are restored");
    }
    if spec.relative
        && properties
            .iter()
            .all(|property| property.threshold.is_some())
    {
        note(
            "a job ends as soon as its threshold is decided, so --relative only sets the width at \
             which it is too close to call",
        );
    }
    if spec.one_look && !is_opaque {
        use Improvement::{Equivalences, Fragments, Independence, SmallSupport};
        let in_paper = [SmallSupport, Independence, Equivalences, Fragments];
        of_improvements(spec, &in_paper, "with --one-look");
    }
}

/// The notes of [`of_job`], for when the rung and the access are known.
pub(super) fn once_on_rung(spec: JobSpec) -> impl FnOnce(Rung, Option<Access>) {
    move |rung, access| {
        let spec = spec.on_rung(Some(rung));
        of_job(&JobSpec { access, ..spec }, false);
    }
}

pub(super) fn of_log(spec: &JobSpec, log: &LogEstimate) {
    of_job(spec, log.graph_is_declared);
    of_labels(spec, &log.info.labels);
    if !spec.one_look {
        use Improvement::{Equivalences, Independence, SmallSupport};
        let for_logs = [SmallSupport, Independence, Equivalences];
        of_improvements(spec, &for_logs, "for a log");
    }
}

/// A state that was given `gaol` is no goal.
fn of_labels(spec: &JobSpec, given: &[String]) {
    let formulas = match spec.parsed_property().map(|property| property.measure) {
        Ok(Measure::Probability(Path::Until(path))) => vec![path.hold, path.goal],
        Ok(Measure::TimeShare(formula)) => vec![formula],
        Ok(Measure::Reward { accumulation, .. }) => match accumulation {
            Accumulation::UntilGoal(goal) => vec![goal],
            Accumulation::UntilAccepted(_) => return,
            _ => Vec::new(),
        },
        _ => return,
    };
    let mut read = Vec::new();
    formulas
        .iter()
        .for_each(|formula| formula.collect_labels(&mut read));
    // A cell that lists labels is a label too, and is used through its items.
    let is_list = |label: &str| label.contains([',', ';', '|', '[', '{', '(']);
    let unread = given
        .iter()
        .filter(|label| !read.contains(label) && !is_list(label));
    let unread: Vec<_> = unread.cloned().collect();
    if !unread.is_empty() {
        let slip = unread
            .iter()
            .find_map(|label| Some((label, nearest(label, &read)?)));
        let hint = slip.map(|(label, near)| format!("; \"{label}\" is not \"{near}\""));
        note(&format!(
            "the property does not read {}{}",
            listed(&unread),
            hint.unwrap_or_default()
        ));
    }
}

fn of_improvements(spec: &JobSpec, in_use: &[Improvement], when: &str) {
    let idle = spec.without.iter().filter(|off| !in_use.contains(off));
    for name in idle.filter_map(clap::ValueEnum::to_possible_value) {
        let name = name.get_name();
        note(&format!(
            "--without {name} has no effect, since that is off anyway {when}"
        ));
    }
}

/// Model files and examples take seeds of any width.
pub(super) fn of_built_in_simulator() {
    if was_typed("--seed-bits") {
        note("--seed-bits is not needed without --exec, and only leaves the job fewer seeds");
    }
}

pub(super) fn of_plugins(options: &PluginOptions) {
    if options.plugin_dir.is_none() {
        let given = [
            ("--allow-unsound", !options.allow_unsound.is_empty()),
            ("--audit-timeout", options.audit_timeout.is_some()),
        ];
        of_flags(given, "without --plugin-dir");
    }
}

pub(super) fn of_connection(connection: &Connection) {
    let is_idle = connection.ca_file.is_some() && !connection.url.starts_with("https://");
    of_flags(
        [("--ca-file", is_idle)],
        "and nothing is encrypted, unless the daemon's address starts with https://",
    );
}

/// For a command that calls no running daemon, because of the flag `instead`.
pub(super) fn of_idle_connection(instead: &str) {
    of_flags(
        ["--connect", "--token-file", "--ca-file"].map(|flag| (flag, was_typed(flag))),
        &format!("with {instead}"),
    );
}

/// Notes each `ODDSMITH_…` variable that nothing reads, if it looks meant for a setting.
pub(super) fn of_environment(commands: impl FnOnce() -> clap::Command) {
    const PREFIX: &str = "ODDSMITH_";
    /// Those that have no flag.
    const OTHERS: [&str; 6] = [
        "LOG",
        "PYTHON",
        "TOKEN",
        "WORKER_TOKEN",
        "CLIENT_TOKEN",
        "ADMIN_TOKEN",
    ];
    let unprefixed = |name: &OsStr| Some(name.to_str()?.strip_prefix(PREFIX)?.to_owned());
    let set: Vec<_> = std::env::vars_os()
        .filter_map(|(name, _)| unprefixed(&name))
        .collect();
    if set.is_empty() {
        return;
    }
    let commands = commands();
    let flags = || {
        commands
            .get_subcommands()
            .flat_map(clap::Command::get_arguments)
    };
    let mut known: Vec<_> = flags()
        .filter_map(|flag| unprefixed(flag.get_env()?))
        .collect();
    known.extend(OTHERS.map(str::to_owned));
    for name in set.iter().filter(|name| !known.contains(name)) {
        let long = name.to_lowercase().replace('_', "-");
        if flags().any(|flag| flag.get_long() == Some(&long)) {
            note(&format!("{PREFIX}{name} has no effect; pass --{long}"));
        } else if let Some(near) = nearest(name, &known) {
            note(&format!(
                "{PREFIX}{name} has no effect; the nearest variable is {PREFIX}{near}"
            ));
        }
    }
}

/// A flag's variable may be set for the sake of other commands, so it calls for no note.
pub(super) fn was_typed(flag: &str) -> bool {
    std::env::args_os().any(|word| word.to_string_lossy().split('=').next() == Some(flag))
}

/// Each flag comes with whether it was given.
pub(super) fn of_flags<const N: usize>(flags: [(&str, bool); N], when: &str) {
    for (flag, _) in flags.into_iter().filter(|(_, given)| *given) {
        note(&format!("{flag} has no effect {when}"));
    }
}
