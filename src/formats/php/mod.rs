//! PHP's forms, JSON and serialization.

pub mod form;
pub mod json;
pub mod serialize;
pub mod text_array;
