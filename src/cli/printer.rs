//! Results on stdout, and progress on stderr.

use std::collections::HashSet;
use std::io::Write;
use std::process::ExitCode;

use comfy_table::{Table, presets};
use indicatif::{ProgressBar, ProgressStyle};

use super::gate::{Gate, NOT_SHOWN};
use super::{Failure, Outcome};
use crate::engine::{Access, Rung, Status, Update};
use crate::export::{bounds, count, sentence};

/// Text from simulators and other users must not drive the terminal.
pub(super) fn printable(text: &str) -> String {
    text.replace(
        |c: char| c.is_control() && c != '\n' && c != '\t',
        "\u{fffd}",
    )
}

/// Notes go to stderr, so that they also show beside JSON.
pub(super) fn note(text: &str) {
    eprintln!("note: {}", printable(text));
}

pub(super) fn say(text: impl AsRef<str>) -> Outcome {
    writeln!(std::io::stdout(), "{}", printable(text.as_ref()))?;
    Ok(ExitCode::SUCCESS)
}

pub(super) fn say_json(value: &impl serde::Serialize) -> Outcome {
    writeln!(std::io::stdout(), "{}", serde_json::to_string(value)?)?;
    Ok(ExitCode::SUCCESS)
}

pub(super) fn say_table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Outcome {
    let mut table = Table::new();
    table
        .load_style(presets::NOTHING)
        .set_header(header)
        .add_rows(rows);
    table
        .column_iter_mut()
        .for_each(|column| _ = column.set_padding((0, 2)));
    say(table.trim_fmt())
}

fn rung_line(rung: Rung) -> &'static str {
    match rung {
        Rung::Opaque => "opaque: whole episodes under a policy, with no states kept",
        Rung::Black => "black box: successors are learnt from samples",
        Rung::Grey => "grey box: the simulator lists each action's successors",
    }
}

type AfterRung = dyn FnOnce(Rung, Option<Access>) + Send;

/// A job's place among several that share one delta.
pub(super) struct Part {
    pub(super) index: usize,
    pub(super) name: Option<String>,
    pub(super) own_delta: f64,
    pub(super) delta: f64,
}

impl Part {
    pub(super) fn title(name: Option<&str>, property: &str) -> String {
        name.map_or(property.to_owned(), |name| {
            format!("\"{name}\": {property}")
        })
    }
}

/// Follows one job.
pub(super) struct Printer {
    /// As the user wrote them, where that is known.
    properties: Vec<String>,
    seed: u64,
    json: bool,
    part: Option<Part>,
    gate: Option<Gate>,
    bar: ProgressBar,
    notes_said: HashSet<String>,
    first_steps: Option<u64>,
    /// Until the job's rung has been named: what to do after that.
    on_rung: Option<Box<AfterRung>>,
}

impl Printer {
    pub(super) fn new(properties: Vec<String>, seed: u64, json: bool) -> Self {
        let bar = if json {
            ProgressBar::hidden()
        } else {
            ProgressBar::new(1000)
        };
        bar.set_style(
            ProgressStyle::with_template("{elapsed:>3} {bar:16} {wide_msg}")
                .expect("a fixed template"),
        );
        bar.enable_steady_tick(std::time::Duration::from_millis(250));
        Self {
            properties,
            seed,
            json,
            part: None,
            gate: None,
            bar,
            notes_said: HashSet::new(),
            first_steps: None,
            on_rung: None,
        }
    }

    pub(super) fn with_part(mut self, part: Option<Part>) -> Self {
        self.part = part;
        self
    }

    pub(super) fn with_gate(mut self, gate: Option<Gate>) -> Self {
        self.gate = gate;
        self
    }

    /// Has it name the job's rung as soon as that is known, and `then` say more.
    pub(super) fn naming_rung(
        mut self,
        then: impl FnOnce(Rung, Option<Access>) + Send + 'static,
    ) -> Self {
        self.on_rung = Some(Box::new(then));
        self
    }

    pub(super) fn name_rung(&mut self, update: &Update) {
        let Some((rung, then)) = update
            .knowledge
            .and_then(|rung| Some((rung, self.on_rung.take()?)))
        else {
            return;
        };
        self.bar.suspend(|| {
            let access = match update.access {
                Some(Access::Restore) => "; restore: single steps are taken where they matter",
                _ => "",
            };
            eprintln!("{}{access}", rung_line(rung));
            then(rung, update.access);
        });
    }

    /// Each property's text, with the update as it sees it.
    fn each_property(&self, update: &Update) -> Vec<(String, Update)> {
        let stored = update.answers.iter().map(|answer| &answer.property);
        let texts = self
            .properties
            .iter()
            .chain(stored.skip(self.properties.len()));
        let mut each = update.each_property();
        if let Some(part) = &self.part {
            each[0].delta = part.delta + (update.delta - part.own_delta);
        }
        texts.cloned().zip(each).collect()
    }

    fn note_about(&mut self, property: &str, message: &str, is_one_of_several: bool) {
        match is_one_of_several && !message.is_empty() {
            true => self.note(&format!("{property:.200}: {message}")),
            false => self.note(message),
        }
    }

    /// Says each note once.
    pub(super) fn note(&mut self, text: &str) {
        if !text.is_empty() && self.notes_said.insert(text.to_owned()) {
            self.bar.suspend(|| note(text));
        }
    }

    pub(super) fn update(&mut self, update: &Update) -> Result<(), Failure> {
        #[derive(serde::Serialize)]
        struct Line<'a> {
            #[serde(flatten)]
            update: &'a Update,
            seed: u64,
            #[serde(skip_serializing_if = "Option::is_none")]
            property: Option<&'a str>,
            #[serde(skip_serializing_if = "Option::is_none")]
            index: Option<usize>,
            #[serde(skip_serializing_if = "Option::is_none")]
            name: Option<&'a str>,
        }
        self.name_rung(update);
        let each = self.each_property(update);
        let is_several = each.len() > 1;
        for (index, (property, update)) in each.iter().enumerate() {
            if self.json {
                let part = self.part.as_ref();
                let place = part.map(|part| part.index).or(is_several.then_some(index));
                say_json(&Line {
                    update,
                    seed: self.seed,
                    property: place.map(|_| property.as_str()),
                    index: place,
                    name: part.and_then(|part| part.name.as_deref()),
                })?;
            } else if update.status == Status::Running {
                self.note_about(property, &update.message, is_several);
            }
        }
        let running = each
            .iter()
            .position(|(_, update)| update.status == Status::Running);
        let (index, count_of_all) = (running.unwrap_or(0), each.len());
        let which = if is_several {
            format!("{}/{count_of_all} ", index + 1)
        } else {
            String::new()
        };
        let (lower, upper) = bounds(each[index].1.lower, each[index].1.upper);
        let steps = update.steps - *self.first_steps.get_or_insert(update.steps);
        let rate = count((steps as f64 / self.bar.elapsed().as_secs_f64()) as u64);
        let done = update.episodes_left.map_or(0.0, |left| {
            update.episodes as f64 / (update.episodes as f64 + left as f64)
        });
        self.bar.set_position((1000.0 * done) as u64);
        self.bar.set_message(format!(
            "{which}[{lower}, {upper}]  {} {}  {rate} steps/s",
            count(update.episodes),
            update.episode_word()
        ));
        Ok(())
    }

    /// Says the result, after [`Printer::update`] has had the last update.
    pub(super) fn finish(mut self, last: &Update) -> Outcome {
        self.bar.finish_and_clear();
        if last.status == Status::Failed {
            return Err(last.message.clone().into());
        }
        if !self.json {
            for (property, update) in self.each_property(last) {
                let name = self.part.as_ref().and_then(|part| part.name.as_deref());
                say(Part::title(name, &sentence(&property, &update)))?;
                self.note_about(&property, &update.message, !last.answers.is_empty());
            }
        }
        let shortfalls = match &self.gate {
            Some(gate) => gate.shortfalls(&self.each_property(last)),
            None => Vec::new(),
        };
        for shortfall in &shortfalls {
            eprintln!("--require is not met: {}", printable(shortfall));
        }
        Ok(ExitCode::from(match last.status {
            _ if !shortfalls.is_empty() => NOT_SHOWN,
            Status::Converged => 0,
            _ => 3,
        }))
    }
}

impl Drop for Printer {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
