//! The C functions behind [`export!`](crate::export). The host passes pointers as the header says:
//! instances that `create` made, and arrays of the stated length.

use std::ffi::{CStr, CString, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::slice;

use crate::{Acceptance, Estimator, Objective, Parameters, Query, Step, abi};

/// The descriptor of an estimator. It is never freed, as the library is never unloaded.
pub fn estimator<E: Estimator>() -> *const c_void {
    leak(abi::Plugin {
        flags: if E::ALL_TIMES { abi::ALL_TIMES } else { 0 },
        intervals: Some(intervals::<E>),
        ..descriptor::<Estimating<E>>(abi::ESTIMATOR, E::NAME, E::DESCRIPTION)
    })
}

/// The descriptor of an objective.
pub fn objective<O: Objective>() -> *const c_void {
    leak(abi::Plugin {
        labels: Some(labels::<O>),
        step: Some(step::<O>),
        acceptance: Some(acceptance::<O>),
        ..descriptor::<Monitoring<O>>(abi::OBJECTIVE, O::NAME, O::DESCRIPTION)
    })
}

fn leak(plugin: abi::Plugin) -> *const c_void {
    Box::into_raw(Box::new(plugin)).cast()
}

fn descriptor<I: Instance>(kind: u32, name: &str, description: &str) -> abi::Plugin {
    let text = |text: &str| {
        CString::new(text)
            .unwrap_or_default()
            .into_raw()
            .cast_const()
    };
    abi::Plugin {
        abi_version: abi::VERSION,
        size: size_of::<abi::Plugin>() as u32,
        kind,
        flags: 0,
        name: text(name),
        description: text(description),
        create: Some(create::<I>),
        destroy: Some(destroy::<I>),
        intervals: None,
        labels: None,
        step: None,
        acceptance: None,
    }
}

trait Instance: Sized {
    fn new(parameters: &mut Parameters) -> Result<Self, String>;
}

struct Estimating<E>(E);

impl<E: Estimator> Instance for Estimating<E> {
    fn new(parameters: &mut Parameters) -> Result<Self, String> {
        E::new(parameters).map(Self)
    }
}

struct Monitoring<O> {
    objective: O,
    label_pointers: Vec<*const c_char>,
    _labels: Vec<CString>,
    terms: Vec<abi::Term>,
}

impl<O: Objective> Instance for Monitoring<O> {
    fn new(parameters: &mut Parameters) -> Result<Self, String> {
        let objective = O::new(parameters)?;
        let labels: Result<Vec<_>, _> = objective.labels().into_iter().map(CString::new).collect();
        let labels = labels.map_err(|error| error.to_string())?;
        let mut terms = Vec::new();
        flatten(&objective.acceptance(), &mut terms);
        let label_pointers = labels.iter().map(|label| label.as_ptr()).collect();
        Ok(Self {
            objective,
            label_pointers,
            _labels: labels,
            terms,
        })
    }
}

fn flatten(acceptance: &Acceptance, terms: &mut Vec<abi::Term>) {
    let (operation, value) = match acceptance {
        Acceptance::Constant(value) => (abi::CONSTANT, u32::from(*value)),
        Acceptance::Inf(colour) => (abi::INF, *colour),
        Acceptance::Fin(colour) => (abi::FIN, *colour),
        Acceptance::All(parts) => (abi::ALL, parts.len() as u32),
        Acceptance::Any(parts) => (abi::ANY, parts.len() as u32),
    };
    if let Acceptance::All(parts) | Acceptance::Any(parts) = acceptance {
        parts.iter().for_each(|part| flatten(part, terms));
    }
    terms.push(abi::Term { operation, value });
}

/// Turns an error or a panic into the ABI's status and message.
unsafe fn guard(error: *mut abi::Error, call: impl FnOnce() -> Result<(), String>) -> i32 {
    let message = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(())) => return 0,
        Ok(Err(message)) => message,
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            format!(
                "it panicked: {}",
                text.or(panic.downcast_ref().copied())
                    .unwrap_or("no message")
            )
        }
    };
    let buffer = unsafe { &mut (*error).message };
    let length = message.len().min(buffer.len() - 1);
    buffer[..length].copy_from_slice(&message.as_bytes()[..length]);
    1
}

unsafe extern "C" fn create<I: Instance>(
    given: *const abi::Parameter,
    count: usize,
    instance: *mut *mut c_void,
    error: *mut abi::Error,
) -> i32 {
    unsafe {
        guard(error, || {
            let text = |pointer| CStr::from_ptr(pointer).to_string_lossy().into_owned();
            let pairs = slice::from_raw_parts(given, count).iter();
            let mut parameters = Parameters(
                pairs
                    .map(|pair| (text(pair.key), text(pair.value)))
                    .collect(),
            );
            let made = I::new(&mut parameters)?;
            if let Some(key) = parameters.0.keys().next() {
                return Err(format!("it has no parameter {key}"));
            }
            *instance = Box::into_raw(Box::new(made)).cast();
            Ok(())
        })
    }
}

unsafe extern "C" fn destroy<I>(instance: *mut c_void) {
    // There is nobody to tell of a panic here.
    _ = catch_unwind(AssertUnwindSafe(|| {
        drop(unsafe { Box::from_raw(instance.cast::<I>()) })
    }));
}

unsafe extern "C" fn intervals<E: Estimator>(
    instance: *const c_void,
    queries: *const abi::Query,
    count: usize,
    out: *mut abi::Interval,
    error: *mut abi::Error,
) -> i32 {
    unsafe {
        guard(error, || {
            for index in 0..count {
                let abi::Query {
                    successes,
                    trials,
                    delta,
                    horizon,
                } = *queries.add(index);
                let query = Query {
                    successes,
                    trials,
                    delta,
                    horizon,
                };
                let (lower, upper) = (*instance.cast::<Estimating<E>>()).0.interval(query);
                *out.add(index) = abi::Interval { lower, upper };
            }
            Ok(())
        })
    }
}

unsafe extern "C" fn step<O: Objective>(
    instance: *const c_void,
    readings: *const abi::Reading,
    count: usize,
    out: *mut abi::Move,
    error: *mut abi::Error,
) -> i32 {
    unsafe {
        let objective = &(*instance.cast::<Monitoring<O>>()).objective;
        guard(error, || {
            for (index, reading) in slice::from_raw_parts(readings, count).iter().enumerate() {
                let (verdict, memory, colours) =
                    match objective.step(reading.memory, reading.labels) {
                        Step::Accept => (abi::ACCEPT, 0, 0),
                        Step::Reject => (abi::REJECT, 0, 0),
                        Step::Continue { memory, colours } => (abi::CONTINUE, memory, colours),
                    };
                *out.add(index) = abi::Move {
                    verdict,
                    colours,
                    memory,
                };
            }
            Ok(())
        })
    }
}

unsafe fn lend<T>(list: &[T], count: *mut usize) -> *const T {
    unsafe { *count = list.len() };
    list.as_ptr()
}

unsafe extern "C" fn labels<O>(instance: *const c_void, count: *mut usize) -> *const *const c_char {
    unsafe { lend(&(*instance.cast::<Monitoring<O>>()).label_pointers, count) }
}

unsafe extern "C" fn acceptance<O>(instance: *const c_void, count: *mut usize) -> *const abi::Term {
    unsafe { lend(&(*instance.cast::<Monitoring<O>>()).terms, count) }
}
