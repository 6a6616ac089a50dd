//! Calls into a shared library. Plugins are trusted to keep to the header; their answers are not.

use std::ffi::{CStr, CString, c_char, c_void};
use std::mem::offset_of;
use std::path::Path;

use super::{Parameters, abi};
use crate::model::{Acceptance, Interval};
use crate::property::{Monitor, MonitorError, Progress};
use crate::stats::{Estimator, EstimatorError, Query, Validity};

const MAX_LIST: usize = 4096;
const MAX_ACCEPTANCE_DEPTH: u32 = 256;

/// It is never unloaded: a thread-local destructor of the plugin could run afterwards.
#[derive(Clone)]
pub(super) struct Library {
    pub(super) name: String,
    pub(super) description: String,
    table: abi::Plugin,
}

/// One library with one set of parameters.
pub(super) struct Instance {
    id: String,
    table: abi::Plugin,
    state: *mut c_void,
    pub(super) unsound: bool,
}

// SAFETY: the header requires that a plugin's functions may be called from several threads at once.
unsafe impl Send for Library {}
unsafe impl Sync for Library {}
unsafe impl Send for Instance {}
unsafe impl Sync for Instance {}

/// # Safety
/// The pointer is null, or points to a string that ends in a zero.
unsafe fn text(pointer: *const c_char) -> String {
    if pointer.is_null() {
        String::new()
    } else {
        unsafe { CStr::from_ptr(pointer) }
            .to_string_lossy()
            .into_owned()
    }
}

fn checked(call: impl FnOnce(*mut abi::Error) -> i32) -> Result<(), String> {
    let mut error = abi::Error { message: [0; 512] };
    match (
        call(&raw mut error),
        error
            .message
            .split(|&byte| byte == 0)
            .next()
            .unwrap_or_default(),
    ) {
        (0, _) => Ok(()),
        (status, []) => Err(format!("it failed with status {status}")),
        (_, message) => Err(String::from_utf8_lossy(message).into_owned()),
    }
}

impl Library {
    pub(super) fn open(path: &Path) -> Result<Self, String> {
        // SAFETY: the operator vouches for the library, and the header for what its symbols mean.
        // Only as much of the descriptor is read as it says that it has.
        let table = unsafe {
            let library = libloading::Library::new(path).map_err(|error| {
                let cause = std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
                let cause = cause.trim_start_matches(&*path.to_string_lossy()).trim_start_matches(": ");
                format!("it is not a shared library for this machine ({cause}); build it with `cc -shared -fPIC`, or as a cdylib")
            })?;
            let library = Box::leak(Box::new(library));
            let entry =
                library.get::<unsafe extern "C" fn() -> *const abi::Plugin>("oddsmith_plugin");
            let found =
                entry.map_err(|_| "it lacks the symbol oddsmith_plugin; in Rust, call export!")?();
            if found.is_null() {
                return Err("its oddsmith_plugin returned null".to_owned());
            }
            let [version, size] = found.cast::<[u32; 2]>().read();
            if version != abi::VERSION {
                return Err(format!(
                    "it has ABI version {version}, not {}; rebuild it with this release's SDK",
                    abi::VERSION
                ));
            }
            if (size as usize) < offset_of!(abi::Plugin, labels) {
                return Err(format!(
                    "its size field is {size}; set it to sizeof(OddsmithPlugin)"
                ));
            }
            let mut table: abi::Plugin = std::mem::zeroed();
            let known = size_of::<abi::Plugin>().min(size as usize);
            std::ptr::copy_nonoverlapping(found.cast::<u8>(), (&raw mut table).cast(), known);
            table
        };
        // SAFETY: the header makes both strings.
        let (name, description) = unsafe { (text(table.name), text(table.description)) };
        let fits = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-' || c == '_';
        if name.is_empty() || name.len() > 64 || !name.chars().all(fits) {
            return Err(format!(
                "its name {name:?} must be up to 64 lower-case letters, digits, - and _"
            ));
        }
        match table.kind {
            abi::ESTIMATOR if table.intervals.is_some() => Ok(Self { name, description, table }),
            abi::OBJECTIVE if table.labels.is_some() && table.step.is_some() => Ok(Self { name, description, table }),
            _ => Err("it must be an estimator with `intervals`, or an objective with `labels` and `step`".to_owned()),
        }
    }

    pub(super) fn is_estimator(&self) -> bool {
        self.table.kind == abi::ESTIMATOR
    }

    pub(super) fn instantiate(
        &self,
        parameters: &Parameters,
        id: String,
    ) -> Result<Instance, String> {
        let mut state = std::ptr::null_mut();
        let owned = parameters
            .iter()
            .map(|(key, value)| Some((CString::new(&**key).ok()?, CString::new(&**value).ok()?)));
        let owned: Vec<_> = owned
            .collect::<Option<_>>()
            .ok_or("a parameter holds a zero byte")?;
        let pairs: Vec<_> = owned
            .iter()
            .map(|(key, value)| abi::Parameter {
                key: key.as_ptr(),
                value: value.as_ptr(),
            })
            .collect();
        match self.table.create {
            // SAFETY: the parameters outlive the call.
            Some(create) => checked(|error| unsafe {
                create(pairs.as_ptr(), pairs.len(), &raw mut state, error)
            })?,
            None if pairs.is_empty() => {}
            None => return Err("it takes no parameters".to_owned()),
        }
        Ok(Instance {
            id,
            table: self.table,
            state,
            unsound: false,
        })
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        if let (Some(_), Some(destroy)) = (self.table.create, self.table.destroy) {
            // SAFETY: `create` made it, and nothing else holds it.
            unsafe { destroy(self.state) };
        }
    }
}

impl Instance {
    fn batch<In, Out: Copy>(
        &self,
        call: Option<abi::Batch<In, Out>>,
        inputs: &[In],
        unanswered: Out,
    ) -> Result<Vec<Out>, String> {
        let call = call.ok_or("it is another kind of plugin")?;
        let mut outputs = vec![unanswered; inputs.len()];
        // SAFETY: both arrays have the length given.
        checked(|error| unsafe {
            call(
                self.state,
                inputs.as_ptr(),
                inputs.len(),
                outputs.as_mut_ptr(),
                error,
            )
        })?;
        Ok(outputs)
    }

    fn list<T>(&self, call: Option<abi::List<T>>) -> Result<&[T], String> {
        let mut count = 0;
        // SAFETY: the header makes the result a list of that length, which lives with the instance.
        match call.map(|call| unsafe { call(self.state, &raw mut count) }) {
            _ if count > MAX_LIST => Err(format!(
                "it lists {count} items, and the limit is {MAX_LIST}"
            )),
            Some(first) if !first.is_null() => {
                Ok(unsafe { std::slice::from_raw_parts(first, count) })
            }
            _ => Ok(&[]),
        }
    }

    pub(super) fn into_monitor(self) -> Result<PluginMonitor, String> {
        // SAFETY: the header makes each label a string.
        let labels = self
            .list(self.table.labels)?
            .iter()
            .map(|&label| unsafe { text(label) })
            .collect();
        let acceptance = read_acceptance(self.list(self.table.acceptance)?)
            .ok_or("its acceptance is not one condition in postfix, over colours below 32")?;
        Ok(PluginMonitor {
            instance: self,
            labels,
            acceptance,
        })
    }
}

fn read_acceptance(terms: &[abi::Term]) -> Option<Acceptance> {
    let mut stack: Vec<(Acceptance, u32)> = Vec::new();
    for &abi::Term { operation, value } in terms {
        let next = match operation {
            abi::CONSTANT => (Acceptance::Constant(value != 0), 0),
            abi::INF if value < 32 => (Acceptance::Inf(value as u8), 0),
            abi::FIN if value < 32 => (Acceptance::Fin(value as u8), 0),
            abi::ALL | abi::ANY => {
                let (parts, depths): (_, Vec<_>) = stack
                    .split_off(stack.len().checked_sub(value as usize)?)
                    .into_iter()
                    .unzip();
                let depth = depths.into_iter().max().unwrap_or(0) + 1;
                (
                    if operation == abi::ALL {
                        Acceptance::All(parts)
                    } else {
                        Acceptance::Any(parts)
                    },
                    depth,
                )
            }
            _ => return None,
        };
        stack.push(Some(next).filter(|next| next.1 <= MAX_ACCEPTANCE_DEPTH)?);
    }
    let whole = stack
        .pop()
        .map_or(Acceptance::Constant(false), |(acceptance, _)| acceptance);
    stack.is_empty().then_some(whole)
}

impl Estimator for Instance {
    fn id(&self) -> String {
        self.id.clone()
    }

    fn validity(&self) -> Validity {
        if self.table.flags & abi::ALL_TIMES == 0 {
            Validity::OneSampleSize
        } else {
            Validity::AllTimes
        }
    }

    fn is_unsound(&self) -> bool {
        self.unsound
    }

    fn intervals(&self, queries: &[Query]) -> Result<Vec<Interval>, EstimatorError> {
        let failed =
            |cause: String| EstimatorError(format!("estimator {} failed: {cause}", self.id));
        let convert = |&Query {
                           successes,
                           trials,
                           delta,
                           horizon,
                       }: &Query| abi::Query {
            successes,
            trials: trials.max(1),
            delta: delta.get(),
            horizon,
        };
        let inputs: Vec<_> = queries.iter().map(convert).collect();
        let unanswered = abi::Interval {
            lower: f64::NAN,
            upper: f64::NAN,
        };
        let answers = self
            .batch(self.table.intervals, &inputs, unanswered)
            .map_err(failed)?;
        let check = |(query, abi::Interval { lower, upper }): (&Query, _)| match query.trials {
            0 => Ok(Interval::UNIT),
            _ if 0.0 <= lower && lower <= upper && upper <= 1.0 => Ok(Interval::new(lower, upper)),
            trials => Err(failed(format!(
                "for {} successes in {trials} trials at delta {:e} it gave [{lower}, {upper}], which is no interval within 0 to 1",
                query.successes,
                query.delta.get()
            ))),
        };
        queries.iter().zip(answers).map(check).collect()
    }
}

pub(super) struct PluginMonitor {
    instance: Instance,
    labels: Vec<String>,
    acceptance: Acceptance,
}

impl Monitor for PluginMonitor {
    fn id(&self) -> String {
        self.instance.id.clone()
    }

    fn labels(&self) -> &[String] {
        &self.labels
    }

    fn step(&self, memory: u64, labels: u64) -> Result<Progress, MonitorError> {
        let failed =
            |cause: String| MonitorError(format!("objective {} failed: {cause}", self.id()));
        let unanswered = abi::Move {
            verdict: u32::MAX,
            colours: 0,
            memory: 0,
        };
        let moves = self.instance.batch(
            self.instance.table.step,
            &[abi::Reading { memory, labels }],
            unanswered,
        );
        match moves.map_err(failed)?[0] {
            abi::Move {
                verdict: abi::CONTINUE,
                colours,
                memory,
            } => Ok(Progress::Continue { memory, colours }),
            abi::Move {
                verdict: abi::ACCEPT,
                ..
            } => Ok(Progress::Accept),
            abi::Move {
                verdict: abi::REJECT,
                ..
            } => Ok(Progress::Reject),
            _ => Err(failed("it gave no verdict".to_owned())),
        }
    }

    fn acceptance(&self) -> Acceptance {
        self.acceptance.clone()
    }
}
