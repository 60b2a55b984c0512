//! Issuing and changing licenses, and their seats, transfers and usage.

pub mod browse;
pub mod check_ins;
pub mod edd_sites;
pub mod expiries;
pub mod issuing;
pub mod last_seen;
pub mod licenses;
pub mod look_up;
pub mod machines;
pub mod portal;
pub mod reissuing;
pub mod retired;
pub mod seat_lists;
pub mod seats;
pub mod transfers;
pub mod trials;
pub mod usage;
