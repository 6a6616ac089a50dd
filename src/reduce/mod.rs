//! Value-preserving reductions, from the learnt graph to the quotient.
