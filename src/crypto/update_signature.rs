//! The signatures that desktop updaters check.
