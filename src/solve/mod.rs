//! Interval iteration on interval MDPs.
