//! The order of flags in `--help`: the few that most people need, and then the rest under headings.

use clap::Command;

/// What each command with many flags shows first.
const COMMON: &[(&str, &str)] = &[
    (
        "check",
        "example exec property epsilon delta p-min return-range seed timeout json",
    ),
    (
        "submit",
        "simulator property epsilon delta p-min return-range seed timeout require",
    ),
    (
        "estimate",
        "property label absorbing all-actions-logged p-min reward-range fixed-rewards epsilon delta json",
    ),
    ("explain", "example property dot json"),
    ("refine", "epsilon max-episodes timeout require"),
];

/// A flag that is in neither table comes last, under the heading that it was declared with.
const HEADINGS: &[(&str, &str)] = &[
    (
        "More on the question",
        "epsilon delta relative require strategy",
    ),
    ("Models and examples", "properties only constants levels"),
    (
        "What is known of the simulator",
        "knowledge access p-min reward-range fixed-rewards seed-bits",
    ),
    (
        "What the log does not show",
        "initial labels actions supports allow-unseen",
    ),
    (
        "Reading the log",
        "count row-reward ignore-column skip-unfinished exact-names encoding",
    ),
    ("Limits", "max-episodes max-steps max-states"),
    ("Workers", "workers lookahead stall-timeout"),
    ("Retries", "idempotency-key"),
    ("Statistics", "estimator sampling without one-look"),
];

/// The flags that the tables name, in their order and with their headings.
fn layout(common: &'static str) -> Vec<(&'static str, Option<&'static str>)> {
    let headed = HEADINGS
        .iter()
        .map(|&(heading, flags)| (flags, Some(heading)));
    std::iter::once((common, None))
        .chain(headed)
        .flat_map(|(flags, heading)| flags.split(' ').map(move |flag| (flag, heading)))
        .collect()
}

pub(super) fn arranged(mut command: Command) -> Command {
    let Some((_, common)) = COMMON.iter().find(|(name, _)| *name == command.get_name()) else {
        return command;
    };
    let layout = layout(common);
    let mut flags: Vec<_> = command
        .get_arguments()
        .filter_map(|flag| {
            let long = flag.get_long()?;
            let place = layout.iter().position(|(name, _)| *name == long);
            Some((place.unwrap_or(layout.len()), flag.get_id().clone()))
        })
        .collect();
    flags.sort_by_key(|(place, _)| *place);
    // Headings show in the order of their first flags, and `mut_arg` moves a flag to the end.
    for (order, (place, id)) in flags.into_iter().enumerate() {
        command = command.mut_arg(id, |flag| match layout.get(place) {
            Some(&(_, heading)) => flag.display_order(order).help_heading(heading),
            None => flag.display_order(order),
        });
    }
    command
}
