//! Reads properties in PRISM's syntax.

use super::Property;

/// A property that could not be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct ParseError(String);

pub(crate) fn parse(text: &str) -> Result<Property, ParseError> {
    Err(ParseError(format!("cannot read {text}")))
}
