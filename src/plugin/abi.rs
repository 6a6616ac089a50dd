//! The plugin ABI, version 1. `oddsmith_plugin.h` declares the same in C, and documents each field.
//!
//! The host and the SDK compile this one file. Only [`Plugin`] may grow, and only at its end.

use std::ffi::{c_char, c_void};

pub(crate) const VERSION: u32 = 1;
pub(crate) const ESTIMATOR: u32 = 1;
pub(crate) const OBJECTIVE: u32 = 2;
pub(crate) const ALL_TIMES: u32 = 1;

pub(crate) const CONTINUE: u32 = 0;
pub(crate) const ACCEPT: u32 = 1;
pub(crate) const REJECT: u32 = 2;

pub(crate) const CONSTANT: u32 = 0;
pub(crate) const INF: u32 = 1;
pub(crate) const FIN: u32 = 2;
pub(crate) const ALL: u32 = 3;
pub(crate) const ANY: u32 = 4;

#[repr(C)]
pub(crate) struct Parameter {
    pub(crate) key: *const c_char,
    pub(crate) value: *const c_char,
}

#[repr(C)]
pub(crate) struct Error {
    pub(crate) message: [u8; 512],
}

#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Query {
    pub(crate) successes: u64,
    pub(crate) trials: u64,
    pub(crate) delta: f64,
    pub(crate) horizon: u64,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Interval {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    pub(crate) memory: u64,
    pub(crate) labels: u64,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Move {
    pub(crate) verdict: u32,
    pub(crate) colours: u32,
    pub(crate) memory: u64,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub(crate) operation: u32,
    pub(crate) value: u32,
}

/// Answers `count` inputs, and returns 0 on success.
pub(crate) type Batch<In, Out> =
    unsafe extern "C" fn(*const c_void, *const In, usize, *mut Out, *mut Error) -> i32;
/// Lends a list that lives as long as the instance, and writes its length.
pub(crate) type List<T> = unsafe extern "C" fn(*const c_void, *mut usize) -> *const T;
pub(crate) type Create =
    unsafe extern "C" fn(*const Parameter, usize, *mut *mut c_void, *mut Error) -> i32;

#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct Plugin {
    pub(crate) abi_version: u32,
    pub(crate) size: u32,
    pub(crate) kind: u32,
    pub(crate) flags: u32,
    pub(crate) name: *const c_char,
    pub(crate) description: *const c_char,
    pub(crate) create: Option<Create>,
    pub(crate) destroy: Option<unsafe extern "C" fn(*mut c_void)>,
    pub(crate) intervals: Option<Batch<Query, Interval>>,
    pub(crate) labels: Option<List<*const c_char>>,
    pub(crate) step: Option<Batch<Reading, Move>>,
    pub(crate) acceptance: Option<List<Term>>,
}
